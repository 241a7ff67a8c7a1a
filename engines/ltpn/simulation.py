"""`simulate` for an LTPN: each clock is drawn uniformly from its interval, and the earliest one fires."""

import math
import random
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from ...models import limits
from ...models.errors import InputError, UnsupportedError, some
from ...models.petri.ltpn import LTPN, SILENT
from ..query import Query
from ..result import Result, Table
from ..simulation import too_many_events
from .classes import NoRatesError
from .net import ClockedNet

_DIGITS = 10**6
"""Delays are whole millionths of the net's unit, so that a log's times are exact and can be diagnosed as they are."""


def delay_of(net: ClockedNet, transition: int) -> tuple[float, float, float]:
    """A transition's bounds and, where it has no upper one, the mean of its exponential wait past the lower."""
    interval, mean, name = net.intervals[transition], net.means[transition], net.names[transition]
    if interval.high is not None:
        return float(interval.low), float(interval.high), 0.0
    if mean is None or mean <= interval.low:
        raise NoRatesError(
            f"no delay can be drawn from the interval {interval} of '{name}'; give it an upper bound, or a mean above "
            f"its lower one with --set {name}.mean=T"
        )
    return float(interval.low), math.inf, mean - float(interval.low)


def history(net: ClockedNet, end: Fraction, generator: random.Random) -> Iterator[tuple[float, int, int]]:
    """The date and transition of each firing up to the end, and the marking after it."""
    unit = net.per_time * _DIGITS

    def delay(transition: int) -> int:
        interval = net.intervals[transition]
        low = int(interval.low * unit)
        if interval.high is None:
            return low + 1 + int(generator.expovariate(1) * delay_of(net, transition)[2] * unit)
        return low if interval.is_point else generator.randrange(low + 1, int(interval.high * unit))

    marking, now, last, at_once = 0, 0, int(end * unit), list[str]()
    most_at_once = limits.nets.AT_ONCE.allowed()
    clocks = [delay(transition) for transition in net.enabled[0]]
    while (date := min(clocks, default=last + 1)) <= last:
        tied = [slot for slot, due in enumerate(clocks) if due == date]
        slot = generator.choices(tied, [net.weights[net.enabled[marking][slot]] for slot in tied])[0]
        transition, marking, step = net.move(marking, slot + 1)
        at_once = at_once if date == now else []
        at_once.append(net.names[transition])
        if len(at_once) > most_at_once:
            fired = some(dict.fromkeys(at_once[most_at_once // 2 :]))
            finding = f"the net seems to have a zero-time cycle: {fired} fired again and again while no time passed"
            raise limits.nets.AT_ONCE.refusal(finding, "give one of them a lower bound above 0")
        now, pairs = date, zip(step.sources, net.enabled[marking], strict=True)
        clocks = [clocks[old - 1] if old else date + delay(enabled) for old, enabled in pairs]
        yield date / unit, transition, marking


def simulate(model: LTPN, query: Query, *, runs: int, max_events: int) -> Result:
    """A row for each firing. The log can be given to `diagnose`, which reads only its labels and times."""
    if not query.times:
        raise InputError("say how long to run the net, with --time T")
    if query.injections:
        raise UnsupportedError("an LTPN takes no --inject; give the net the marking that you want with --set PLACE=N")
    net, generator, end = ClockedNet(model), random.Random(query.seed), float(query.times[0])
    rows: list[dict[str, Any]] = []
    for run in range(1, runs + 1):
        for date, transition, marking in history(net, Fraction(repr(end)), generator):
            if len(rows) == max_events:
                raise too_many_events(max_events)
            fault = net.faults[transition]
            rows.append(
                {
                    "run": run,
                    "time": date,
                    "transition": net.names[transition],
                    "label": net.labels[transition] or SILENT,
                    "fault_class": None if fault is None else net.classes[fault],
                    "marking": net.worded(marking),
                }
            )
        if query.progress:
            query.progress(run, runs)
    note = "" if rows else "Nothing fired."
    details = {"events": Table("Firings", rows, note), "firings_until": end}
    return Result("ltpn-simulator", details=details, unprinted=("firings_until",))
