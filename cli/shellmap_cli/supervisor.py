"""Running a command under a limit on memory, such as `ulimit -v`.

When an allocation fails, OpenBLAS and LLVM end the process and Python itself may hang, so there
is no exception to catch. The command therefore runs in a child process. The parent loads nothing
large, and reports how the child ended.
"""

import logging
import os
import select
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn

from shellmap_hw.flow import memory

#: Settings for fewer threads, since each takes address space for its stack and its heap or buffers.
_FEW_THREADS = {"OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "2", "MALLOC_ARENA_MAX": "2"}
#: A process that stays this close to the limit for this long is taken to have hung, and killed.
_STUCK_BYTES, _STUCK_SECONDS = 2 << 20, 10


def _family(process: int) -> Iterator[int]:
    """Yield the id of a process, and those of its descendants if Linux's /proc lists them."""
    yield process
    with suppress(OSError):
        for path in Path(f"/proc/{process}/task").glob("*/children"):
            for child in path.read_text().split():
                yield from _family(int(child))


def _on_interrupt(handler: Callable[[int, Any], None]) -> None:
    """Call `handler` on SIGINT and on SIGTERM, unless the signal is being ignored."""
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _interrupt_once(*_: Any) -> NoReturn:
    """Raise KeyboardInterrupt, and ignore later interrupts.

    One Ctrl-C reaches the child twice: from the terminal, and passed on by the parent.
    """
    _on_interrupt(lambda *_: None)
    raise KeyboardInterrupt


def _give_up_if_short(report: Callable[[Any], object]) -> Callable[[Any], None]:
    """Wrap a hook for uncaught exceptions, so that it ends the process if memory is short.

    Otherwise a thread that dies for lack of memory would leave the others waiting for it.
    """

    def hook(failure: Any) -> None:
        if failure.exc_type is MemoryError or memory.nearly_exhausted():
            os._exit(1)
        report(failure)

    return hook


def _be_the_child(command: Callable[[], int], noise: IO[bytes], verdict: int) -> int:
    """Run `command`, and write its exit status to the pipe `verdict` as one byte.

    The command's own messages reach the user. Those of libraries go to the file `noise`.
    """
    for name, value in _FEW_THREADS.items():
        os.environ.setdefault(name, value)
    _on_interrupt(_interrupt_once)
    sys.stderr = os.fdopen(os.dup(2), "w", 1, sys.stderr.encoding, "backslashreplace")
    os.dup2(noise.fileno(), 2)
    # A library that loads only in part complains through warnings and logging; both go to `noise`.
    logging.basicConfig(stream=sys.__stderr__)
    logging.captureWarnings(True)
    threading.excepthook = _give_up_if_short(threading.excepthook)
    sys.unraisablehook = _give_up_if_short(sys.unraisablehook)
    try:
        status = command()
    except SystemExit as stop:  # after --help
        status = int(stop.code or 0)
    except MemoryError:  # there was no memory even for the error message
        os._exit(1)
    except Exception as bug:
        sys.excepthook(type(bug), bug, bug.__traceback__)
        status = 1
    os.write(verdict, bytes([status]))
    return status


def _await_verdict(child: int, verdict: int) -> bytes:
    """Return the child's exit status as one byte, or b"" if it died. Hung processes are killed."""
    since: dict[int, float] = {}
    while not select.select([verdict], [], [], 0.5)[0]:
        now = time.monotonic()
        full = (each for each in _family(child) if memory.room(each) < _STUCK_BYTES)
        since = {each: since.get(each, now) for each in full}
        for each in (each for each in since if now - since[each] > _STUCK_SECONDS):
            with suppress(ProcessLookupError):
                os.kill(each, signal.SIGKILL)
    return os.read(verdict, 1)


def supervise(command: Callable[[], int]) -> int:
    """Run `command` in a forked child. Both processes return, with the status to exit with."""
    with tempfile.TemporaryFile() as noise:
        reading, writing = os.pipe()
        if not (child := os.fork()):
            return _be_the_child(command, noise, writing)
        os.close(writing)
        interrupts = []

        def pass_on(number: int, _: Any) -> None:
            interrupts.append(number)
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGTERM if len(interrupts) == 1 else signal.SIGKILL)

        _on_interrupt(pass_on)
        verdict = _await_verdict(child, reading)
        os.waitpid(child, 0)
        if interrupts:
            return 130
        if not verdict:
            cause = "the command died, most likely out of memory"
            print(f"shellmap: {cause}; {memory.advice()}", file=sys.stderr)
            return 2
        noise.seek(0)
        text = noise.read().decode(errors="replace")
        if verdict[0] != 2 and not memory.says_exhausted(text):
            sys.stderr.write(text)
        return verdict[0]
