"""Labelled time Petri nets: diagnosis of long logs, and large state class graphs."""

import tempfile
from pathlib import Path

from harness import show, timed_command

import faultgraph
from faultgraph.cases.alternating_bit.study import model

LENGTHS = (250, 500, 1_000, 2_000, 4_000)
WORKSHOPS = ((4, 2), (7, 1), (8, 1))


def long_logs(folder: Path) -> None:
    """The labels of one simulated run of the protocol, in which two attempts in three are lost."""
    net = model()
    faultgraph.write(net, folder / "protocol.yaml")
    events = faultgraph.simulate(net, time=20 * LENGTHS[-1], seed=1).details["events"].rows
    labels = [f"{event['label']},{event['time']}\n" for event in events if event["label"] != "ε"]
    rows = []
    for length in LENGTHS:
        (folder / "log.csv").write_text("Label,Time\n" + "".join(labels[:length]))
        run = timed_command("diagnose", folder / "protocol.yaml", "--evidence", folder / "log.csv", "--json")
        assert len(labels) >= length
        assert run.value["engine"] == "ltpn-quadrature"
        each = f"{1000 * run.value['seconds'] / length:.1f}"
        rows.append([f"{length:,}", run.value["path_count"], f"{run.wall:.1f}", each, f"{run.megabytes:.0f}"])
    header = ["observations", "valid paths", "whole command, s", "engine, ms per observation", "peak MB"]
    show("Verdicts, probabilities, dates and 100 paths (target: 1,000 observations in 10 s)", header, rows)


def workshop(machines: int, crews: int) -> faultgraph.LTPN:
    """Machines that each run, wait for a crew and are serviced, at their own paces."""
    net = faultgraph.LTPN()
    free = net.place("free", crews)
    for i in range(machines):
        running, waiting, serviced = (net.place(f"{state}{i}", int(state == "run")) for state in ("run", "wait", "fix"))
        net.transition(f"stop{i}", running, waiting, interval=(2, 4 + i % 2))
        net.transition(f"start{i}", [waiting, free], serviced, interval=(0, 0))
        net.transition(f"finish{i}", serviced, [running, free], interval=(1, 2))
    return net


def class_graphs(folder: Path) -> None:
    rows = []
    for machines, crews in WORKSHOPS:
        faultgraph.write(workshop(machines, crews), folder / "workshop.net")
        run = timed_command("analyze", folder / "workshop.net", "--measure", "classes", "--json")
        classes, edges = run.value["estimates"][0]["value"], run.value["edges"]
        speed = f"{classes / run.value['seconds']:,.0f}"
        rows.append(
            [f"{machines}, {crews}", f"{classes:,}", f"{edges:,}", f"{run.wall:.1f}", speed, f"{run.megabytes:.0f}"]
        )
    header = ["machines, crews", "classes", "edges", "whole command, s", "classes per second", "peak MB"]
    show("Linear state classes (target: 100,000 in 30 s)", header, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        long_logs(Path(scratch))
        class_graphs(Path(scratch))
