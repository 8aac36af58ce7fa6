"""The interface that all pools of workers share, and a pool that runs jobs in this process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

#: A function of no arguments that can be pickled, and that gives the same result wherever it runs.
Job: TypeAlias = Callable[[], Any]
#: Pairs of a job's number, counted from 0, and its result.
Results: TypeAlias = Generator[tuple[int, Any], None, None]


class WorkLost(ChildProcessError):
    """A job, or a whole pool, failed through no fault of the input. The message says why."""


class Pool(ABC):
    """A set of workers that run jobs. A job whose worker dies is run again."""

    @abstractmethod
    def as_finished(self, jobs: Iterable[Job]) -> Results:
        """Yield (a job's number, its result) as each ends. Closing this abandons the rest.

        Jobs are taken from `jobs` only as workers come free. A job that keeps killing its workers,
        or runs out of memory, has a `WorkLost` as its result, and the other jobs go on. If no job
        can run any more, `WorkLost` is raised.
        """

    def in_order(self, jobs: Iterable[Job]) -> Generator[Any, None, None]:
        """Yield the results in the order of their jobs, and raise `WorkLost` at a lost job."""
        early: dict[int, Any] = {}
        wanted = 0
        with closing(self.as_finished(jobs)) as results:
            for number, result in results:
                early[number] = result
                while wanted in early:
                    if isinstance(early[wanted], WorkLost):
                        raise early[wanted]
                    yield early.pop(wanted)
                    wanted += 1

    def map(self, function: Callable[..., Any], *columns: Iterable[Any]) -> Iterable[Any]:
        """Call `function` in the workers, as the built-in `map` would, and yield in order."""
        return self.in_order(partial(function, *row) for row in zip(*columns, strict=True))


class ThisProcess(Pool):
    """A pool that runs one job after another in this process, so that none need be pickled."""

    def as_finished(self, jobs: Iterable[Job]) -> Results:
        return ((number, job()) for number, job in enumerate(jobs))
