"""The timed label sequence of a question, in exact numbers."""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from ...models import Observation, checks
from ...models.errors import InputError, UnsupportedError, located, unknown
from ...models.petri.compiled import CompiledNet
from ...models.petri.ltpn import LTPN, SILENT
from ...translate.formats.names import Names
from ..query import STEADY, Query
from .net import grain, interval_of


class Sighting(NamedTuple):
    """A label that came between `earliest` and `latest`. The exponential model takes it to have come at `time`."""

    label: str
    time: Fraction
    earliest: Fraction
    latest: Fraction
    observation: Observation


@dataclass(frozen=True)
class Log:
    """Every label from time 0 up to and including `now`."""

    sightings: list[Sighting]
    now: Fraction

    @property
    def times(self) -> list[Fraction]:
        return [self.now, *(time for seen in self.sightings for time in (seen.earliest, seen.latest))]


def log_of(model: LTPN, query: Query, resolution: float | None = None) -> Log:
    """The time now is the last one asked about or observed. Labels at one time keep the order they were given in."""
    if query.injections:
        raise UnsupportedError("an LTPN takes no --inject; give the net the marking that you want with --set PLACE=N")
    if STEADY in query.times or query.since is not None:
        raise InputError("an LTPN is diagnosed from time 0 to a finite --time; leave out steady and --since")
    if not query.times and not query.observations:
        raise InputError("nothing was observed; add --observe LABEL@T or --evidence FILE, or a --time")
    compiled = CompiledNet(model)
    parts = grain(interval_of(compiled, name) for name in compiled.transitions)

    def exact(time: float) -> Fraction:
        """A float stands for its decimal, or for a third and the like where the net's bounds have those."""
        nearest = Fraction(round(Fraction(time) * parts), parts)
        return nearest if float(nearest) == time else Fraction(repr(float(time)))

    if resolution is None:
        resolution = float(compiled.scope.constant("the resolution", model.graph.get("resolution", 0)))
    slack, labels = exact(checks.non_negative("--resolution", resolution)) / 2, Names(model.labels)
    spans = []
    for seen in (seen for seen in query.observations if seen.name != SILENT):
        with located(seen.where):
            if seen.state is not None or seen.likelihood is not None or seen.time is None:
                raise InputError(f"'{seen}' is not a label at a time, which is all that an LTPN shows; write LABEL@T")
            if seen.name not in labels:
                raise unknown("label", seen.name, labels)
        spans.append((exact(seen.time), exact(seen.until or seen.time), seen))
    spans.sort(key=lambda span: span[0] + span[1])
    last = max((end for _, end, _ in spans), default=Fraction(0))
    now = max(last, *(exact(float(time)) for time in query.times)) if query.times else last + slack
    sightings, latest = [], now
    for start, end, seen in reversed(spans):
        latest = min(latest, end + slack)
        sightings.append(
            Sighting(labels.spelt(seen.name), (start + end) / 2, max(start - slack, Fraction(0)), latest, seen)
        )
    return Log(sightings[::-1], now)
