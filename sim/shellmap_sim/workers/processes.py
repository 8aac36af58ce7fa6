"""A pool of processes on this machine.

The standard library's pools will not do: when one worker is killed, `ProcessPoolExecutor` drops
every job and `multiprocessing.Pool` waits for ever. Both also need threads, and hang if a limit on
memory keeps one from starting.
"""

import logging
import multiprocessing
import pickle
import signal
import traceback
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from threading import current_thread, main_thread
from typing import Any

from shellmap.model.errors import ShellmapError
from shellmap_hw.flow import memory

from .pool import Job, Pool, Results, WorkLost

#: A job is given up when so many workers have died running it.
_ATTEMPTS = 3


def _serve(connection: Any) -> None:
    """Run a worker's loop: answer each job with (result, exception) until the parent has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, ConnectionError):
        while True:
            job = connection.recv_bytes()
            answer: tuple[Any, Exception | None]
            try:
                answer = pickle.loads(job)(), None
            except Exception as error:
                answer = None, error
                if not isinstance(error, ShellmapError) and memory.caused(error):
                    answer = None, MemoryError()
                elif not isinstance(error, ShellmapError | OSError | ImportError):
                    error.add_note(traceback.format_exc())  # it is a bug, so show where it is
            connection.send(answer)


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold back Ctrl-C, so that a worker started inside is not hit before it can ignore it."""
    if not hasattr(signal, "pthread_sigmask") or current_thread() is not main_thread():
        yield
        return
    resource_tracker.ensure_running()  # start it first, since starting it unblocks SIGINT
    # A new worker inherits the blocked signal. The handler records one that reaches another thread.
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
        if caught:
            signal.raise_signal(signal.SIGINT)


class _Worker:
    """One worker process, and the pipe to it.

    Attributes:
        busy: Whether it has been given a job and its answer has not been read yet.
        task: That job as (number, job), or None if it is idle or the job was abandoned.
    """

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,), daemon=True)
        self.busy = False
        self.task: tuple[int, Job] | None = None
        with theirs:
            self.process.start()

    def give(self, task: tuple[int, Job]) -> None:
        self.busy, self.task = True, task
        with suppress(ConnectionError):  # the process has died, and `answer` will report that
            self.connection.send(task[1])

    def answer(self) -> tuple[Any, Exception | None] | None:
        """Wait for the job and return (result, exception), or None if the process died."""
        self.busy, self.task = False, None
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.connection.close()


class Processes(Pool):
    """A pool of up to `size` processes, each started when needed. Call `close` at the end."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._workers: list[_Worker] = []

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()

    def _hand_out(self, again: deque[tuple[int, Job]], fresh: Iterator[tuple[int, Job]]) -> bool:
        """Give each free worker a job, from `again` first. Return False if the jobs ran out."""
        while sum(worker.busy for worker in self._workers) < self._size:
            if not (task := again.popleft() if again else next(fresh, None)):
                return False
            if all(worker.busy for worker in self._workers):
                with _interrupts_deferred():
                    self._workers.append(_Worker())
            next(worker for worker in self._workers if not worker.busy).give(task)
        return True

    def as_finished(self, jobs: Iterable[Job]) -> Results:
        for worker in self._workers:
            worker.task = None  # abandon any job left over from an earlier call
        fresh, deaths = enumerate(jobs), Counter[int]()
        again: deque[tuple[int, Job]] = deque()
        while self._hand_out(again, fresh) or any(worker.task for worker in self._workers):
            busy = {worker.connection: worker for worker in self._workers if worker.busy}
            ready: Any = wait(list(busy))[0]
            worker = busy[ready]
            task, answer = worker.task, worker.answer()
            result, error = answer or (None, None)
            # A worker that ran out of memory is replaced too: a library may be half loaded in it.
            if answer is None or isinstance(error, MemoryError):
                self._workers.remove(worker)
                worker.stop()
            if task is None:
                continue
            number = task[0]
            if answer is None:
                deaths[number] += 1
                if deaths[number] < _ATTEMPTS:
                    again.append(task)
                    continue
                cause = f"{_ATTEMPTS} workers died on one job, most likely for lack of memory"
                result = WorkLost(f"{cause}; {memory.advice()}")
            elif isinstance(error, MemoryError):
                result = WorkLost(f"a worker ran out of memory; {memory.advice()}")
            elif error:
                raise error
            elif deaths[number]:
                logging.getLogger("shellmap").warning("a worker died, and its job was run again")
            yield number, result
