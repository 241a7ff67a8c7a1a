"""A stated limit: its value, the option that moves it, and the one wording of a refusal."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import MappingProxyType

from .. import checks
from ..errors import InputError, LimitError, unknown

ALL: dict[str, "Limit"] = {}
_MOVED: ContextVar[Mapping[str, int]] = ContextVar("limits", default=MappingProxyType({}))


@dataclass(frozen=True)
class Limit:
    """`counts` follows the number in the manual, as in "bytes in one file".

    Every limit moves with `--max NAME=N`. `flag` is an option of the question that moves it too, and wins.
    """

    name: str
    default: int
    counts: str
    flag: str | None = None

    def __post_init__(self) -> None:
        assert ALL.setdefault(self.name, self) is self, f"two limits are called {self.name}"

    @property
    def option(self) -> str:
        return self.flag or f"--max {self.name}=N"

    def allowed(self, given: int | None = None) -> int:
        """The value in force. `given` is what the question says through `flag`."""
        return given or _MOVED.get().get(self.name, self.default)

    def refusal(
        self, finding: str, otherwise: str = "", *, given: int | None = None, where: str | None = None
    ) -> LimitError:
        """`finding` says what is too large, and `otherwise` is a second way forward, such as "use --engine sample"."""
        advice = f"raise {self.flag}" if self.flag else f"raise it with {self.option}"
        advice += f", or {otherwise}" if otherwise else ""
        return LimitError(f"{finding}, past the limit of {self.allowed(given):,}; {advice}", where)

    def check(
        self, amount: float, finding: str, otherwise: str = "", *, given: int | None = None, where: str | None = None
    ) -> None:
        if amount > self.allowed(given):
            raise self.refusal(finding, otherwise, given=given, where=where)


@contextmanager
def use_limits(**values: float | str) -> Iterator[None]:
    """Within this block, the named limits have these values, as with `--max NAME=N`. Write `_` for a name's hyphen.

    >>> with use_limits(file_bytes=10**9):
    ...     ALL["file-bytes"].allowed()
    1000000000
    """
    moved = dict(_MOVED.get())
    for word, value in values.items():
        name = word.replace("_", "-")
        if name not in ALL:
            raise unknown("limit", name, ALL)
        number = checks.number_from(f"--max {name}", value)
        if not 1 <= number <= 2**62 or number != int(number):
            raise InputError(f"--max {name} must be a whole number from 1 up, such as 1e9, not {value}")
        moved[name] = int(number)
    token = _MOVED.set(moved)
    try:
        yield
    finally:
        _MOVED.reset(token)


def moved_limits() -> dict[str, int]:
    """What `use_limits` has set, for another thread or process to set again."""
    return dict(_MOVED.get())
