"""Progress on a terminal, and Ctrl-C: the command ends at once, and says how far it had come."""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    from ..engines.query import Progress
    from ..engines.result import Result

INTERRUPTED = 130
_UNHEARD_SECONDS = 0.5
"""Python hears a signal only between calls into compiled code, and one such call can last minutes."""
_TIDYING_SECONDS = 5.0

_reached = ""


@contextmanager
def progress_bar(what: str = "runs") -> Iterator["Progress"]:
    """A bar on standard error, shown in a terminal once the work reports."""
    from rich import progress
    from rich.console import Console

    def report(done: int, total: int) -> None:
        global _reached
        _reached = f" after {done:,} of {total:,} {what}" if done < total else ""
        bar.update(task, completed=done, total=total, visible=done < total)

    console = Console(stderr=True)
    columns = (*progress.Progress.get_default_columns(), progress.TextColumn("{task.completed:,.0f} " + what))
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("working", visible=False)
        yield report


def _stop(outcome: str = "") -> NoReturn:
    """End the process now. An ordinary exit would wait for the batches that are under way."""
    show_cursor = "\x1b[?25h\n" * sys.stderr.isatty()  # the bar hides it
    print(show_cursor + f"interrupted{outcome or _reached}", file=sys.stderr, flush=True)
    os._exit(INTERRUPTED)


@contextmanager
def stopping_at_ctrl_c(verb: str, show: Callable[["Result"], None]) -> Iterator[None]:
    """Show what a sampler had reached, if that is the answer to the command itself, and end the process."""
    with _watching():
        try:
            yield
        except KeyboardInterrupt as interruption:
            result = getattr(interruption, "result", None)
            if result is None or result.origin.verb != verb:
                _stop()
            show(result)
            sys.stdout.flush()
            _stop(f" after {result.details['samples']:,} runs; the estimates and their error bars are from those")


@contextmanager
def _watching() -> Iterator[None]:
    """Raise KeyboardInterrupt as usual, but stop from another thread when that comes to nothing."""
    is_ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not is_ours or threading.current_thread() is not threading.main_thread():
        yield
        return
    heard = threading.Event()

    def hear(*_: object) -> None:
        if heard.is_set():
            _stop()
        heard.set()
        raise KeyboardInterrupt

    listener, sender = socket.socketpair()
    sender.setblocking(False)
    earlier = signal.set_wakeup_fd(sender.fileno(), warn_on_full_buffer=False)
    signal.signal(signal.SIGINT, hear)
    threading.Thread(target=_watch, args=(listener, heard), daemon=True).start()
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(earlier)
        sender.close()


def _watch(listener: socket.socket, heard: threading.Event) -> None:
    with listener:
        while number := listener.recv(1):
            if number[0] == signal.SIGINT:
                if heard.wait(_UNHEARD_SECONDS):
                    time.sleep(_TIDYING_SECONDS)
                _stop()
