"""Where parallel jobs run: this machine's cores, or a Dask cluster."""

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager, closing

from .cluster import connected
from .pool import Pool
from .processes import Processes


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def executor(
    jobs: int | None = None, dask: str | None = None, needs: Mapping[str, str] | None = None
) -> AbstractContextManager[Pool]:
    """A pool of `jobs` processes, or the cluster at `dask`. Leaving it abandons unfinished jobs.

    `needs` has the optional modules that a cluster's workers must have, each with its extra.
    """
    if dask is not None:
        return connected(dask, needs or {})
    return closing(Processes(jobs or cores()))
