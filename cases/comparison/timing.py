"""The protocol under exponential and under interval timing."""

from typing import Any

from ...engines import analyze, diagnose
from ...engines.query import SAMPLES
from ...engines.result import Table
from ...translate import convert
from ..alternating_bit.study import RESOLUTION, model
from .findings import Part

_ARRIVALS = (15, 16, 17)
"""After one loss, the acknowledgement arrives between 14 and 18."""
_LOSS = "t4"
_END = 30.0
_DUPLICATE = "#p3 + #p4 + #p5 > 1"


def study(samples: int | None, seed: int) -> Part:
    effort: dict[str, Any] = {"samples": samples or SAMPLES, "seed": seed}
    rows = [_lost_message(arrival, effort) for arrival in _ARRIVALS]
    question: dict[str, Any] = {"measure": "unreliability", "target": _DUPLICATE, "time": _END, **effort}
    exponential, intervals = (
        analyze(convert(model(), "gspn", delays=delays), **question).get() for delays in ("midpoint", "uniform")
    )
    duplicate = {"chance_that": f"two packets are under way at once, by {_END:g}"}
    spans = {key: _span([row[key].value for row in rows]) for key in ("exponential", "intervals")}
    strays = _span([row["on_impossible_dates"] for row in rows])
    findings = [
        f"The chance that the message was lost, and not its acknowledgement, is {spans['exponential']} under "
        f"exponential delays and {spans['intervals']} under the intervals.",
        f"Exponential delays put {strays} of that loss on dates that the intervals rule out.",
        f"They also let the sender time out while a packet is under way, with a chance of {exponential.value:.2f} by "
        f"time {_END:g}. Under the intervals that chance is at most {intervals.high:.1g}.",
    ]
    note = f"Delays are exponential with each interval's midpoint as mean, or uniform, and observed to {RESOLUTION}."
    rows.append(duplicate | {"exponential": exponential, "intervals": intervals})
    return Part("protocol", {"protocol": Table("The protocol under two kinds of timing", rows, note)}, findings)


def _lost_message(arrival: int, effort: dict[str, Any]) -> dict[str, Any]:
    log: dict[str, Any] = {"observe": ["a@1", f"b@{arrival}"], "time": arrival + 0.5}
    exponential = diagnose(model(), **log)
    intervals = diagnose(model(), engine="ltpn-intervals", resolution=RESOLUTION, **log, **effort)
    stray = next(row["on_impossible_dates"] for row in exponential.details["faults"].rows if row["fault"] == _LOSS)
    return {
        "chance_that": f"the message was lost, given a@1 b@{arrival}",
        "exponential": exponential.get(target=_LOSS),
        "intervals": intervals.get(target=_LOSS),
        "on_impossible_dates": getattr(stray, "value", stray),
    }


def _span(values: list[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.0%}" for value in (min(values), max(values))))
