"""Observations and interventions, for every formalism."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from . import checks
from .arrays import Floats
from .errors import InputError, located, unknown

_OBSERVATION_FORMS = "NAME=STATE@T, NAME=STATE@T1..T2, NAME!=STATE@T or NAME=STATE:0.9,OTHER:0.1@T"
_VERDICTS = {
    **dict.fromkeys(("ok", "pass", "passed", "good", "go", "okay", "✓", "✔"), True),
    **dict.fromkeys(("nok", "notok", "fail", "failed", "bad", "nogo", "ko", "ng", "✗", "✘"), False),
}
_INITIALS = {"P": "pass", "F": "fail"}


@dataclass(frozen=True)
class Observation:
    """What was seen of one node: a state, anything but a state, or a likelihood per state.

    It holds at `time`, or throughout [time, until]. With no state and no likelihood it is a label seen at `time`.
    """

    name: str
    state: str | None = None
    time: float | None = None
    until: float | None = None
    negated: bool = False
    likelihood: Mapping[str, float] | None = None
    where: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        with located(self.where):
            if self.time is not None:
                checks.non_negative(f"the time of the observation of '{self.name}'", self.time)
            if self.until is not None:
                checks.finite(f"the end of the observation of '{self.name}'", self.until)
                if self.time is None or self.until < self.time:
                    raise InputError(f"the interval of '{self}' must start before it ends")
            if self.likelihood is not None:
                if self.until is not None:
                    raise InputError(f"'{self}' gives likelihoods over an interval; give them at one time")
                for value in self.likelihood.values():
                    checks.non_negative(f"each likelihood of '{self.name}'", value)

    @classmethod
    def parse(cls, text: str, where: str | None = None) -> "Observation":
        """Read the form that `--observe` takes.

        >>> Observation.parse("pump!=failed@2..3").until
        3.0
        """
        with located(where):
            body, when = _split_time(text)
            start, dots, end = (when or "").partition("..")
            time = None if when is None else checks.number_from(f"the time in '{text}'", start)
            until = checks.number_from(f"the end time in '{text}'", end) if dots else None
            found = re.fullmatch(r"(.+?)\s*(!?=)\s*(.+)", body, re.DOTALL)
            if found:
                return cls.of(found[1], ("!" if found[2] == "!=" else "") + found[3], time, until, where)
            if not body or "=" in body or time is None:
                raise InputError(f"cannot read the observation '{text}'; write {_OBSERVATION_FORMS}")
            return cls(body, None, time, until, where=where)

    @classmethod
    def of(cls, name: str, seen: str, time: float | None, until: float | None, where: str | None) -> "Observation":
        """From what was seen, written `STATE`, `!STATE` or `STATE:0.9,OTHER:0.1`."""
        if seen.startswith("!"):
            return cls(name, seen.removeprefix("!").removeprefix("=").strip(), time, until, negated=True, where=where)
        pairs = [re.fullmatch(r"\s*(.+?)\s*:\s*([-+.\deE]+)\s*", piece) for piece in seen.split(",") if "," in seen]
        if not pairs or not all(pairs):
            return cls(name, seen, time, until, where=where)
        with located(where):
            checks.distinct_names(f"a state of '{name}'", [pair[1] for pair in pairs if pair])
            weights = {pair[1]: checks.number_from(f"each likelihood of '{name}'", pair[2]) for pair in pairs if pair}
        return cls(name, None, time, until, likelihood=weights, where=where)

    def weights(self, states: tuple[str, ...]) -> Floats:
        """The likelihood of this observation in each of the node's states."""
        with located(self.where):
            if self.likelihood is not None:
                weights = np.zeros(len(states))
                places = [state_index(self.name, state, states) for state in self.likelihood]
                checks.distinct_names(f"a state of '{self.name}',", [states[place] for place in places])
                weights[places] = list(self.likelihood.values())
                return weights
            if self.state is None:
                raise InputError(f"'{self}' names no state; write {_OBSERVATION_FORMS}")
            matches = np.arange(len(states)) == state_index(self.name, self.state, states)
        return np.asarray(matches != self.negated, dtype=float)

    def __str__(self) -> str:
        seen = self.state or ",".join(f"{state}:{value:g}" for state, value in (self.likelihood or {}).items())
        what = f"{self.name}{'!=' if self.negated else '='}{seen}" if seen else self.name
        start = "" if self.time is None else f"@{self.time:.10g}"
        return what + start + ("" if self.until is None else f"..{self.until:.10g}")


@dataclass(frozen=True)
class Injection:
    """An intervention: `name` is put in the state or failure mode `state` at `time`, and goes on from there."""

    name: str
    state: str
    time: float = 0.0

    def __post_init__(self) -> None:
        checks.non_negative(f"the time of the injection into '{self.name}'", self.time)

    @classmethod
    def parse(cls, text: str) -> "Injection":
        """Read the form that `--inject` takes; the time defaults to 0."""
        body, when = _split_time(text)
        name, _, state = (word.strip() for word in body.partition("="))
        if not name or not state:
            raise InputError(f"cannot read the injection '{text}'; write NAME=STATE@T")
        return cls(name, state, 0.0 if when is None else checks.number_from(f"the time in '{text}'", when))

    def __str__(self) -> str:
        return f"{self.name}={self.state}@{self.time:.10g}"


def state_index(name: str, state: str, states: Iterable[str]) -> int:
    """The position of a state. Letter case matters only where it tells two states apart.

    A node that is either good or bad also takes the other usual words for those two, such as OK and NOK.
    """
    states = list(states)
    if state in states:
        return states.index(state)
    alike = [i for i, known in enumerate(states) if _folded(known) == _folded(state)]
    verdicts = [_verdict(known) for known in states]
    if not alike and len(states) == 2 and set(verdicts) == {True, False}:
        alike = [i for i, good in enumerate(verdicts) if good == _verdict(_INITIALS.get(state.upper(), state))]
    if len(alike) != 1:
        raise unknown(f"state of '{name}'", state, states)
    return alike[0]


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold()


def _verdict(word: str) -> bool | None:
    return _VERDICTS.get(re.sub(r"[ ./_-]", "", _folded(word)))


def _split_time(text: str) -> tuple[str, str | None]:
    body, at, when = text.strip().rpartition("@")
    return (body.strip(), when.strip()) if at and "=" not in when else (text.strip(), None)
