"""Ctrl-C during sampling: the batches that were finished still give estimates, with their own error bars."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..models.errors import FaultgraphError
from .result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped `analyze` or `diagnose`. `result` is what the runs finished by then give."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


class _Salvage(KeyboardInterrupt):
    def __init__(self, report: Callable[[], Result | None]) -> None:
        super().__init__()
        self.report = report


@contextmanager
def salvageable(report: Callable[[], Result | None]) -> Iterator[None]:
    """Around a sampler's loop. `report` gives its result so far, or None while that would mean nothing."""
    try:
        yield
    except KeyboardInterrupt:
        raise _Salvage(report) from None


@contextmanager
def salvaging(finish: Callable[[Result], Result]) -> Iterator[None]:
    """Around work whose answer is that of its sampler. Elsewhere a sampler's result is only a step, and is dropped."""
    try:
        yield
    except _Salvage as stop:
        try:
            found = stop.report()
        except FaultgraphError:
            found = None
        raise (Interrupted(finish(found)) if found else KeyboardInterrupt()) from None
