"""How the cost grows from 2,000 faults to 20,000, and what a tree 5,000 gates deep takes.

Each command runs in a fresh process, on a folder of tables. "Work" leaves out the imports, and so is the harder test.
"""

import contextlib
import io
import json
import random
import sys
import tempfile
from pathlib import Path

from harness import Timing, show, timed, timed_process

import faultgraph as fg

SIZES, DEPTH = (2_000, 20_000), 5_000
AT = ("--time", "1000")


def faults(model: fg.FaultTree, count: int, *, repair: bool = True) -> list[str]:
    pick = random.Random(0)
    return [
        model.fault(f"f{i}", mtbf=round(pick.uniform(1e5, 1e6)), mttr=pick.randint(2, 20) if repair else None, cost=100)
        for i in range(count)
    ]


def wide(count: int) -> fg.FaultTree:
    tree = fg.FaultTree()
    tree.gate("top", "or", faults(tree, count))
    return tree


def balanced(count: int) -> fg.FaultTree:
    """Layers of or, and and 2-of-4 gates, without repair."""
    tree, layer = fg.FaultTree(), 0
    below = faults(tree, count, repair=False)
    while len(below) > 4:
        groups = [below[start : start + 4] for start in range(0, len(below), 4)]
        kind, layer = ("or", "and", "or", "2/4")[layer % 4], layer + 1
        below = [tree.gate(f"g{layer}.{i}", kind if len(own) == 4 else "or", own) for i, own in enumerate(groups)]
    tree.gate("top", "or", below)
    return tree


def shared(count: int) -> fg.FaultTree:
    """Stages of two trains in three. Those of a stage share a supply, and each train shares a bus with all stages."""
    tree, stages = fg.FaultTree(), []
    names = faults(tree, count)
    for start in range(10, count, 10):
        supply, *parts = names[start : start + 10]
        trains = [tree.gate(f"train {start}.{i}", "or", [names[i], supply, *parts[i::3]]) for i in range(3)]
        stages.append(tree.gate(f"stage {start}", "2/3", trains))
    tree.gate("top", "or", [*stages, *names[3:10]])
    return tree


def tested(count: int) -> fg.CTBN:
    """A hundred tests, each of which monitors eight faults."""
    network, pick = fg.convert(wide(count), fg.CTBN), random.Random(1)
    for i in range(100):
        network.test(f"T{i}", [f"f{j}" for j in pick.sample(range(count), 8)], nd=0.02, fa=0.01)
    return network


def deep(gates: int) -> fg.FaultTree:
    tree = fg.FaultTree()
    last, *others = faults(tree, gates + 1)
    for i, fault in enumerate(others):
        last = tree.gate(f"g{i}", ("and", "or")[i % 2], [last, fault])
    return tree


READINGS = ("--observe", "T0=fail@1000", "--observe", "T1=pass@1000")
JOBS = (
    (wide, "every measure of every fault", ("analyze", *AT, "--target", "all")),
    (balanced, "unreliability and mttf", ("analyze", *AT, "--measure", "unreliability", "--measure", "mttf")),
    (balanced, "importance", ("importance", *AT)),
    (shared, "every measure of every gate", ("analyze", *AT, "--target", "gates")),
    (shared, "cut sets", ("cutsets", *AT)),
    (tested, "posteriors", ("analyze", "--measure", "probability", "--target", "faults", *READINGS)),
)
DEEP_JOBS = (("analyze", *AT, "--target", "all"), ("cutsets", *AT), ("diagnose", "--observe", "g4999=failed@1000"))


def command(*words: str) -> None:
    """Run a command in this process, and print the CPU seconds of its work."""
    from faultgraph.ui.cli import main

    fg.analyze(shared(20), time=1)  # the imports

    def work() -> None:
        sys.argv = ["faultgraph", *words, "--json"]
        with contextlib.redirect_stdout(io.StringIO()):
            try:
                main()
            except SystemExit as stop:
                if stop.code:
                    raise

    print(json.dumps({"work": timed(work).cpu}))


def measure(folder: Path, shape, size: int, verb: str, *options: str) -> Timing:
    if not (path := folder / f"{shape.__name__}{size}").exists():
        fg.write(shape(size), path)
    return timed_process(__file__, verb, path, *options)


def growth(folder: Path) -> None:
    rows = []
    for shape, question, words in JOBS:
        small, large = (measure(folder, shape, size, *words) for size in SIZES)
        pairs = (small.cpu, large.cpu), (small.value["work"], large.value["work"])
        figures = [text for a, b in pairs for text in (f"{a:.2f}, {b:.2f}", f"{b / a:.1f}")]
        rows.append((shape.__name__, question, *figures, f"{small.megabytes:.0f}, {large.megabytes:.0f}"))
    header = ["system", "question", "whole command", "ratio", "work", "ratio", "peak MB"]
    show(f"CPU seconds with {SIZES[0]:,} faults and with {SIZES[1]:,}, reading and printing included", header, rows)


def depth(folder: Path) -> None:
    timings = [(" ".join(words), measure(folder, deep, DEPTH, *words)) for words in DEEP_JOBS]
    rows = [(words, f"{timing.cpu:.2f}", f"{timing.megabytes:.0f}") for words, timing in timings]
    show(f"A tree {DEPTH:,} gates deep", ["command", "CPU seconds", "peak MB"], rows)


if __name__ == "__main__":
    if sys.argv[1:]:
        command(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            growth(Path(scratch))
            depth(Path(scratch))
