"""What every place that runs jobs has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any, TypeAlias

#: A function of no arguments that can be pickled, and that gives the same result wherever it runs.
Job: TypeAlias = Callable[[], Any]
Results: TypeAlias = Generator[tuple[int, Any], None, None]


class WorkLost(ChildProcessError):
    """A job, or a whole pool, failed through no fault of the input. The message says why."""


class Pool(ABC):
    """Workers that run jobs. A job whose worker dies is run again."""

    @abstractmethod
    def as_finished(self, jobs: Iterable[Job]) -> Results:
        """(a job's number, its result) as each job ends. Closing this abandons the rest.

        Jobs are drawn only as workers come free. The result of a job that no worker survives is a
        `WorkLost`, and the other jobs go on. If no job can run any more, a `WorkLost` is raised.
        """

    def in_order(self, jobs: Iterable[Job]) -> Generator[Any, None, None]:
        """The results in the order of their jobs. A job that was lost raises `WorkLost`."""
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
        """Like the built-in `map`."""
        return self.in_order(partial(function, *row) for row in zip(*columns, strict=True))


class ThisProcess(Pool):
    """Runs one job after another right here, so they need not be pickled."""

    def as_finished(self, jobs: Iterable[Job]) -> Results:
        return ((number, job()) for number, job in enumerate(jobs))
