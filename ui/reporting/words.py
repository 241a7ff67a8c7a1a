"""One estimate as a sentence that is true on its own: what it is of, when, its value, and how sure that is."""

import math
from collections.abc import Iterable, Sequence
from decimal import Decimal

from ...engines.query import STEADY, Query
from ...engines.result import Estimate, Origin, Result
from ...engines.supplements import is_sampled
from ...models import CTMC
from ...models.ctmc import STATE
from ...models.errors import InputError
from ...models.mbspn.net import MBSPN
from ...models.parts import FAIL, FAILED, OK, PASS
from ...models.system import System
from ..tables import number

_SUBJECTS = {
    "probability": "the chance that {target} {state} {when}",
    "unreliability": "the chance that {target} fails {when}",
    "outage": "the chance that {target} is failed at some moment {when}",
    "uptime": "the mean share of the time that {target} works {when}",
    "failures": "the mean number of failures of {target} {when}",
    "cost": "the mean repair cost of {target} {when}",
    "mttf": "the mean time to the first failure of {target}",
    "rul": "the mean time from {since} until {target} is failed",
    "evidence": "the chance of making these observations",
    "mpe": "the chance of the likeliest joint state",
    "tokens": "the mean number of tokens in {target} {when}",
    "throughput": "the mean firing rate of {target} {when}",
    "markings": "the number of reachable markings",
    "tangible": "the number of tangible markings",
    "classes": "the number of state classes",
    "cutsets": "the number of minimal cut sets of {target}",
    "mtbf": "the MTBF of {target}",
    "mttr": "the MTTR of {target}",
    "rate": "the hourly rate of {target}'s move {move}",
}
_STATES = {FAILED: "is failed", OK: "is ok", FAIL: "reads fail", PASS: "reads pass", "marked": "is marked"}
_DURATIONS = ("mttf", "rul", "mtbf", "mttr", "downtime")
_WINDOWED = ("uptime", "failures", "cost", "outage")
_CHANCES = ("probability", "unreliability", "outage")
_INTERVALS = {"fit": "95% credible interval", "uncertainty": "central 95% over the uncertain rates:"}


class Words:
    """The wording of one result."""

    def __init__(self, result: Result) -> None:
        self.result, self.origin = result, result.origin or Origin("", None, Query())
        self.verb, self.model, self.query = self.origin.verb, self.origin.model, self.origin.query
        in_hours = isinstance(self.model, System | CTMC)
        self.unit = "hours" if in_hours else "" if self.model is None else self.model.graph.get("unit", "")
        self._sampled, self._introduced = is_sampled(result), set[str]()

    def sentence(self, estimate: Estimate) -> str:
        subject = self.subject(estimate)
        median = "a median of " * (self.verb == "uncertainty" and estimate.low != estimate.high)
        return f"{subject[0].upper()}{subject[1:]} is {median}{self.figure(estimate)}{_odds(estimate)}."

    def subject(self, estimate: Estimate) -> str:
        state = _STATES.get(estimate.state or "", f"is in the state {estimate.state}" if estimate.state else "holds")
        fallback = "the {measure}" + " of {target}" * bool(estimate.target) + " for {move}" * bool(estimate.state)
        text = _SUBJECTS.get(estimate.measure, fallback + " {when}").format(
            measure=estimate.measure.replace("_", " "),
            target=self.named(estimate.target or ""),
            state="has occurred" if self._dates_faults else state,
            move=estimate.state,
            when=self.period(estimate),
            since=self.moment(self.query.since or 0),
        )
        return text.rstrip()

    def period(self, estimate: Estimate) -> str:
        """The moment or the window that an estimate is about."""
        measure, time, since = estimate.measure, estimate.time, self.query.since
        if time is None:
            return ""
        if time == STEADY:
            return "at some time" if measure == "unreliability" else "in the long run"
        if measure in _WINDOWED or (measure in ("tokens", "throughput") and since is not None):
            start = f"{since or 0:,.10g}" if self.unit else self.moment(since or 0)
            return f"from {start} to {self.moment(time)}"
        return f"{'by' if measure == 'unreliability' or self._dates_faults else 'at'} {self.moment(time)}"

    def figure(self, estimate: Estimate) -> str:
        """The value, and in brackets its error bar or that it has none."""

        def written(value: float) -> str:
            text = number(value, estimate.stderr)
            return "infinite" if math.isinf(value) else percent(text) if estimate.measure == "uptime" else text

        has_unit = estimate.measure in _DURATIONS and self.unit and math.isfinite(estimate.value)
        value = written(estimate.value) + (f" {self.unit}" if has_unit else "")
        if estimate.low == estimate.high:
            return f"{value} ({'no sampling error' if self._sampled else 'exact'})"
        kind = "guaranteed bounds" if self.result.engine == "tree-bounds" else "95% interval"
        return f"{value} ({_INTERVALS.get(self.verb, kind)} {written(estimate.low)} to {written(estimate.high)})"

    def moment(self, time: float) -> str:
        text = f"{time:,.10g}"
        unit = "hour" if (text, self.unit) == ("1", "hours") else self.unit
        return f"{text} {unit}" if unit and time else f"time {text}"

    def named(self, name: str) -> str:
        """With its description the first time."""
        if isinstance(self.model, CTMC):
            return "the chain" if name == STATE else name
        is_new = name not in self._introduced
        self._introduced.add(name)
        about = self.model.nodes[name].get("description") if self.model is not None and name in self.model else None
        return f"{name} ({about})" if is_new and about and about not in name and len(about) <= 60 else name

    def node(self, target: str | None) -> str | None:
        """The node that a target stands for, if it is one."""
        try:
            return None if self.model is None or target is None else self.model.find(target)
        except InputError:
            return None

    def conditions(self) -> str | None:
        seen, done = self.query.observations, self.query.injections
        is_monitored = isinstance(self.model, MBSPN) and self.model.plant_transitions
        if done and is_monitored and not self.result.engine.startswith(("gspn", "mbspn")):  # those answer for the plant
            readings = "the readings" + (f" and {listed(map(str, seen))}" if seen else " alone")
            return f"From {readings}, of a run in which {listed(map(str, done))} was injected:"
        parts = [
            f"{words} {listed(map(str, items))}" for words, items in (("observing", seen), ("forcing", done)) if items
        ]
        return f"After {', and '.join(parts)}:" if parts else None

    @property
    def _dates_faults(self) -> bool:
        return self.model is not None and self.model.kind == "ltpn"


def listed(items: Iterable[str], most: int = 5) -> str:
    names: Sequence[str] = list(items)
    if len(names) > most + 1:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: str) -> str:
    """The same digits, so that a share near 1 is not rounded up to 100%."""
    return f"{Decimal(share.replace(',', '')).scaleb(2):{'g' if 'e' in share else 'f'}}%"


def _odds(estimate: Estimate) -> str:
    """Only for a small chance whose interval is narrow enough to have such a name."""
    if estimate.measure not in _CHANCES or not 1e-12 < estimate.value < 0.05 or estimate.high > 1.25 * estimate.low:
        return ""
    return f", or about 1 in {float(f'{1 / estimate.value:.2g}'):,.0f}"
