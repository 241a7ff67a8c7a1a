"""A mixing operation, after Wang, Wu and Chang: the valve failures that spoil a batch, and a small timed net."""

from pathlib import Path
from typing import Any

from ...engines import Result, analyze
from ...engines.hazard_search import hazards
from ...engines.query import Progress
from ...engines.result import Table
from ...engines.simulation import simulate
from ...models import Injection, Model
from ...translate import read

ASSUMED = "the mixing net, and its failure times of 0.5 and 1.5 minutes"
_TABLE_3 = {0: "1 1 1 1 0 0 0 0", 1: "0 0 1 1 1 0 0 0", 2: "0 0 1 1 1 0 0 0", 3: "0 0 1 0 0 0 1 1"}
_TABLES_4_AND_5: dict[str, dict[tuple[str, float], tuple[float | None, str]]] = {
    # By mode, valve and the time of the failure: the time after which the product is off, and how V1 and V2 end.
    "sticking": {
        ("V1", 0.5): (None, "open, closed"),
        ("V1", 1.5): (None, "open, closed"),
        ("V2", 0.5): (1, "closed, open"),
        ("V2", 1.5): (None, "open, closed"),
    },
    "closed": {
        ("V1", 0.5): (0.5, "closed, open"),
        ("V1", 1.5): (None, "closed, closed"),
        ("V2", 0.5): (0.5, "open, closed"),
        ("V2", 1.5): (None, "open, closed"),
    },
}
_STEP = 1 / 60


def model() -> Model:
    net: Model = read(Path(__file__).with_name("batch-mixing.yaml"))
    return net


def run(*, samples: int | None = None, seed: int = 0, progress: Progress | None = None) -> Result:
    net = model()
    result = hazards(net, progress=progress)
    sticking, closed = (
        [_compared(net, Injection(valve, mode, time), *printed) for (valve, time), printed in rows.items()]
        for mode, rows in _TABLES_4_AND_5.items()
    )
    result.details = {
        "table_3": _example_2(),
        "table_4": Table("Table 4: a valve sticks; times are in minutes", sticking),
        "table_5": Table(
            "Table 5: a valve fails closed", closed, "The product is off one step of a second after the flows part."
        ),
        **result.details,
    }
    return result


def _example_2() -> Table:
    net = read(Path(__file__).with_name("example-2.yaml"))
    tokens = analyze(net, measure="tokens", time=_TABLE_3)
    events = simulate(net).details["events"].rows
    rows = []
    for time, printed in _TABLE_3.items():
        ours = " ".join(f"{tokens.get(target=place, time=time).value:g}" for place in net.places)
        fired = list(dict.fromkeys(event["transition"] for event in events if event["time"] == time))
        rows.append({"time": time, "fired": fired, "paper": printed, "ours": ours, "agrees": ours == printed})
    note = "The paper's prose ends without the token in P7. Its table keeps it, rightly: T4 only tests P7."
    return Table("Table 3: the markings of example 2", rows, note)


def _compared(net: Model, failure: Injection, after: float | None, valves: str) -> dict[str, Any]:
    history = simulate(net, inject=failure).details
    state = {row["node"]: row["state"] for row in history["final"].rows}
    time, ours = history["hazard"].get("time"), f"{state['V1.position']}, {state['V2.position']}"
    on_time = time == after if time is None or after is None else 0 < time - after < 1.5 * _STEP
    return {
        "valve": failure.name,
        "fails_at": failure.time,
        "paper_off_spec": "never" if after is None else f"after {after:g}",
        "our_off_spec": "never" if time is None else time,
        "paper_V1_and_V2": valves,
        "our_V1_and_V2": ours,
        "agrees": on_time and ours == valves,
    }
