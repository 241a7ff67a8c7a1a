"""`diagnose` for an LTPN: which fault happened, how likely that is, and when."""

import itertools
import math
import sys
from collections import defaultdict
from fractions import Fraction
from typing import Any

import numpy as np

from ...models import limits
from ...models.errors import InputError, LimitError, figure, unknown
from ...models.petri.ltpn import LTPN
from ..query import Query
from ..result import Estimate, Result, Table
from .answers import INTERVALS, QUADRATURE, SAMPLER, cautions, named, weigh
from .classes import NoRatesError
from .feasible import Hindsight, Span, earliest_next, worded
from .log import log_of
from .misfit import fit
from .path_weights import PathWeights
from .periods import Period, Weighed, date_edges
from .smoother import Posterior
from .trellis import FAULT, NO, Edge, Trellis

PATHS = 100
_ENGINES = {"exact": QUADRATURE, "sample": SAMPLER, QUADRATURE: QUADRATURE, SAMPLER: SAMPLER, INTERVALS: INTERVALS}
_CERTAIN = {NO: 0.0, FAULT: 1.0}
_LONGEST_SHOWN, _MOST_DATES_SHOWN = 16, 60
_LONGEST_SAMPLED = 100
"""Silent firings in a row. Over more, the sampler is slow and few of its runs carry any weight."""
_VERDICTS_NOTE = "No: on no valid path. Ft: on every one. Un: on some."
_IMPOSSIBLE_NOTE = (
    " Exponential delays stray from the intervals, and put the share shown on dates that they rule out; "
    f"--engine {INTERVALS} does not."
)


def diagnose(
    model: LTPN,
    query: Query,
    *,
    engine: str | None = None,
    horizon: float | None = None,
    top: int = 10,
    paths: int = PATHS,
    step: float | None = None,
    resolution: float | None = None,
) -> Result:
    """Verdicts, paths, markings and possible dates follow from the intervals alone; the engine adds probabilities."""
    if engine is not None and engine not in _ENGINES:
        raise unknown("engine for an LTPN", engine, _ENGINES)
    if len(query.times) > 1 or query.targets or query.measures:
        raise InputError("diagnose takes one --time for an LTPN, and no --target; analyze takes more")
    if paths < 0:
        raise InputError(f"--paths must be 0 or more, not {paths}")
    log = log_of(model, query, resolution)
    for seen in query.observations:
        if query.times and max(seen.time or 0, seen.until or 0) > float(query.times[0]):
            raise InputError(f"{seen} comes after --time {query.times[0]:g}; raise it, or leave it out", seen.where)
    findings = _Findings(fit(model, log, query.max_states), date_edges(log.now, step), horizon)
    findings.weigh(_ENGINES.get(engine or ""), query)
    return findings.result(paths, top)


class _Findings:
    def __init__(self, trellis: Trellis, edges: list[float], horizon: float | None) -> None:
        self.trellis, self.net, self.now = trellis, trellis.net, float(trellis.log.now)
        self.verdicts, self.hindsight = trellis.verdicts(), Hindsight(trellis)
        self.bins = list(itertools.pairwise([-math.inf, *edges[1:]]))
        self.horizon = horizon
        self.engine, self.warnings, self.effort = "ltpn-paths", cautions(trellis), dict[str, Any]()
        self.chances: dict[Period, Estimate] = {}
        self.posterior: Posterior | None = None
        if not self.net.classes:
            self.warnings.append("the net has no faults; name a transition with --fault")
        if not self.hindsight.sharp:
            self.warnings.append("the possible dates are outer bounds: some dates within them may be impossible too")

    def weigh(self, engine: str | None, query: Query) -> None:
        """Add what probabilities the net allows. It may have rates for the past and none for what is to come."""
        classes = range(len(self.net.classes))
        past = [self._past(fault) for fault in (*classes, len(classes))]
        past += [Period(fault, *span) for fault in classes if self.verdicts[fault] != NO for span in self.bins]
        attempts = (
            {"no probabilities for the coming window": [*past, *map(self._coming, classes)]} if self.horizon else {}
        )
        lacking = []
        for lack, periods in (attempts | {"verdicts only, without probabilities": past}).items():
            try:
                self.engine, found = self._weighed(engine, periods, query)
            except NoRatesError as refusal:
                lacking = [f"{lack}: {refusal.message}"]
                continue
            self.effort, self.chances = found.details, dict(zip(periods, found.chances, strict=True))
            self.warnings += found.warnings
            break
        self.warnings += lacking

    def _weighed(self, engine: str | None, periods: list[Period], query: Query) -> tuple[str, Weighed]:
        if engine and engine != QUADRATURE:
            return engine, weigh(engine, self.trellis, periods, query)
        cuts = [date for spans in (self.bins, *self.hindsight.dates) for span in spans for date in span]
        try:
            posterior = Posterior(self.trellis, cuts)
            found, self.posterior = posterior.weigh(periods, query), posterior
        except LimitError as refusal:
            if engine:
                raise
            shown = (self.net.labels[edge.transition] or "" for edge in next(self.trellis.paths()))
            if any(not label and len(list(run)) > _LONGEST_SAMPLED for label, run in itertools.groupby(shown)):
                raise NoRatesError(refusal.message) from None
            found = weigh(SAMPLER, self.trellis, periods, query)
            found.warnings.append(f"sampled, because {refusal.finding}")
            return SAMPLER, found
        return QUADRATURE, found

    def result(self, most_paths: int, top: int) -> Result:
        faults = sorted(map(self._fault_row, range(len(self.net.classes))), key=_likeliest_first)
        strays = any(row["on_impossible_dates"] for row in faults)
        listed, count = self._paths(most_paths), self.trellis.path_count()
        details: dict[str, Any] = {
            "faults": Table(f"Faults by time {self.now:,.12g}", faults, _VERDICTS_NOTE + _IMPOSSIBLE_NOTE * strays),
            "dates": Table("When each first occurred", self._date_rows(), shown=max(top, _MOST_DATES_SHOWN)),
            **({"coming": self._coming_table(self.horizon)} if self.horizon else {}),
            "valid_paths": Table("Valid paths", [row for _, row in listed], _cut_note(len(listed), count), shown=top),
            "markings": Table("Markings that the net may be in", self._marking_rows(), shown=top),
            "path_count": count if count < 10**15 or count == math.inf else figure(int(count)),
            "any_fault": self.verdicts[-1],
            "any_fault_probability": self._chance(self._past(len(self.net.classes)), _CERTAIN.get(self.verdicts[-1])),
            **self.effort,
        }
        for_programs = {
            "verdicts": dict(zip(self.net.classes, self.verdicts, strict=False)),
            "paths": [[self.net.names[edge.transition] for edge in path] for path, _ in listed],
            "possible_dates": dict(zip(self.net.classes, self.hindsight.dates, strict=True)),
        }
        estimates = [row["probability"] for row in faults if row["probability"]]
        return Result(
            self.engine,
            estimates,
            self.warnings,
            details | for_programs,
            estimates_in_details=True,
            unprinted=tuple(for_programs),
        )

    @staticmethod
    def _past(fault: int) -> Period:
        return Period(fault, -math.inf, math.inf)

    def _coming(self, fault: int) -> Period:
        return Period(fault, -math.inf, self.now + (self.horizon or 0), coming=True)

    def _chance(self, period: Period, known: float | None = None) -> Estimate | None:
        if period not in self.chances:
            return None
        name = [*self.net.classes, "any fault"][period.fault]
        return named(self.chances[period], name, self.now if period.until == math.inf else period.until, known)

    def _fault_row(self, fault: int) -> dict[str, Any]:
        name, spans, astray = self.net.classes[fault], self.hindsight.dates[fault], None
        if self.posterior and self.posterior.chances[fault]:
            dates, first, _ = self.posterior.dated
            starts, ends = np.array([(-math.inf, -math.inf), *spans]).T
            outside = dates > ends[np.searchsorted(starts, dates, side="right") - 1]
            astray = float(first[outside, fault].sum() / first[:, fault].sum())
        return {
            "fault": name,
            "transitions": self.net.model.fault_classes[name],
            "verdict": self.verdicts[fault],
            "probability": self._chance(self._past(fault), _CERTAIN.get(self.verdicts[fault])),
            "possible_dates": worded(spans),
            "on_impossible_dates": astray,
        }

    def _date_rows(self) -> list[dict[str, Any]]:
        rows = []
        for (fault, name), (after, until) in itertools.product(enumerate(self.net.classes), self.bins):
            possible = _meets(self.hindsight.dates[fault], after, until)
            chance, firings = self._chance(Period(fault, after, until)), None
            if chance and (possible or chance.value):
                if self.posterior:
                    firings = self.posterior.firings(Period(fault, after, until))
                span = {"from": max(after, 0.0), "to": until}
                rows.append({"fault": name, **span, "probability": chance, "firings": firings, "possible": possible})
        return rows

    def _coming_table(self, horizon: float) -> Table:
        rows = []
        for fault, earliest in enumerate(earliest_next(self.trellis, Fraction(repr(float(horizon))))):
            cannot = earliest == math.inf
            rows.append(
                {
                    "fault": self.net.classes[fault],
                    "probability": self._chance(self._coming(fault), 0.0 if cannot else None),
                    "possible": None if earliest is None else not cannot,
                    "earliest": None if cannot else earliest,
                }
            )
        return Table(f"Faults after now, up to {self.now + horizon:,.12g}", sorted(rows, key=_likeliest_first))

    def _paths(self, most: int) -> list[tuple[list[Edge], dict[str, Any]]]:
        paths, firings = list[list[Edge]](), 0
        for path in itertools.islice(self.trellis.paths(), min(most, sys.maxsize)):
            firings += len(path) * (len(paths) >= PATHS)
            if firings > limits.timed.LISTED_FIRINGS.allowed():
                raise limits.timed.LISTED_FIRINGS.refusal(
                    "the paths hold too many firings", f"give --paths {len(paths)}"
                )
            paths.append(path)
        weights = PathWeights(self.posterior) if self.posterior else None
        logs = [weights.log_probability(path) if weights else 0.0 for path in paths]
        listed = []
        for path, log in sorted(zip(paths, logs, strict=True), key=lambda pair: -round(pair[1], 9)):
            names = [self.net.names[edge.transition] for edge in path]
            if len(names) > _LONGEST_SHOWN:
                names[4 : 4 - _LONGEST_SHOWN] = [f"({len(names) - _LONGEST_SHOWN:,} more)"]
            faults = {self.net.faults[edge.transition] for edge in path}
            row = {
                "path": " ".join(names) or "(nothing fired)",
                "faults": [name for fault, name in enumerate(self.net.classes) if fault in faults],
                "probability": math.exp(log) if weights else None,
            }
            listed.append((path, row | ({"log10_probability": log / math.log(10)} if -math.inf < log < -700 else {})))
        return listed

    def _marking_rows(self) -> list[dict[str, Any]]:
        chances: dict[int, float] = defaultdict(float, {node.marking: 0.0 for node in self.trellis.ends})
        for (node, _), chance in self.posterior.waiting.items() if self.posterior else ():
            if node.resting:
                chances[node.marking] += chance
        return [
            {"marking": self.net.worded(marking), "probability": min(chance, 1.0) if self.posterior else None}
            for marking, chance in sorted(chances.items(), key=lambda pair: -pair[1])
        ]


def _likeliest_first(row: dict[str, Any]) -> float:
    return -float(row["probability"].value) if row["probability"] else 0.0


def _meets(spans: list[Span], after: float, until: float) -> bool:
    """Whether a bin holds a single possible date, or more than an end of a possible period."""
    return any(after < start <= until if start == end else start < until and end > after for start, end in spans)


def _cut_note(listed: int, count: float) -> str:
    if listed == count:
        return ""
    which = (
        f"shortest {listed:,}, of endlessly many"
        if count == math.inf
        else f"first {listed:,} found, of {figure(int(count))}"
    )
    return f"The {which} that all count in the results; --paths N lists more."
