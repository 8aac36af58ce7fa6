"""Choosing where parallel jobs run: on this machine's cores, or on a Dask cluster."""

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
    """Return a context manager for a pool of `jobs` processes, or for the Dask cluster at `dask`.

    The default is a process for each core. Leaving the context abandons unfinished jobs. `needs`
    maps each optional module that a cluster's workers must have to the extra that installs it.
    """
    if dask is not None:
        return connected(dask, needs or {})
    return closing(Processes(jobs or cores()))
