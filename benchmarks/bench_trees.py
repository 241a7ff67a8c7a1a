"""Static fault trees beside SCRAM, on the Aralia collection.

Usage: bench_trees.py [FOLDER]. The folder holds Open-PSA files; the default is ../shared/corpus/openpsa.
SCRAM is Debian's package `scram`.
"""

import math
import re
import resource
import shutil
import subprocess
import sys
import threading
import time
from pathlib import Path

from harness import show, timed

import faultgraph as fg

ARALIA = re.compile(r"(baobab|cea|das|edf|elf|ftr|isp|jbd|nus).*|chinese")
PATIENCE = 15.0
"""Seconds for SCRAM to count the cut sets of one tree."""


def scram(path: Path, *options: str, patience: float = 600) -> tuple[float, dict[str, str]]:
    """The time until SCRAM's report gives the totals, and those. It is stopped before it lists the sets."""
    started = time.perf_counter()
    with subprocess.Popen(["scram", "--bdd", *options, path], stdout=subprocess.PIPE, text=True) as process:
        timer = threading.Timer(patience, process.kill)
        timer.start()
        line = next((line for line in process.stdout if "<sum-of-products" in line), "")
        seconds = time.perf_counter() - started
        timer.cancel()
        process.kill()
    return seconds, dict(re.findall(r'([\w-]+)="([^"]*)"', line))


def ours(path: Path, measure: str) -> tuple[float, float]:
    """From the file to the number."""
    timing = timed(lambda: fg.analyze(fg.read(path), measure=measure, engine="exact").estimates[-1].value)
    return timing.wall, timing.value


def probabilities(paths: list[Path]) -> None:
    ours(paths[0], "probability")  # the imports
    rows = []
    for path in paths:
        seconds, value = ours(path, "probability")
        theirs, report = scram(path, "--probability", "true", "--limit-order", "1")
        if not math.isclose(value, float(report["probability"]), rel_tol=1e-5):
            sys.exit(f"{path.stem}: {value} here, but {report['probability']} from SCRAM")
        rows.append((path.stem, f"{value:.6g}", seconds, theirs))
    total = (f"all {len(rows)}", "", sum(row[2] for row in rows), sum(row[3] for row in rows))
    slowest = sorted(rows, key=lambda row: -max(row[2:]))[:6]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    show(
        f"Top-event probability, reading included; peak memory {peak:,.0f} MB",
        ["tree", "probability", "faultgraph s", "SCRAM s", "ratio"],
        [(name, value, f"{a:.2f}", f"{b:.2f}", f"{b / a:.1f}") for name, value, a, b in (*slowest, total)],
    )


def cut_sets(paths: list[Path]) -> None:
    rows = []
    for path in paths:
        if {"not", "xor"} & {kind for _, kind in fg.read(path).nodes(data="type")}:
            continue
        seconds, count = ours(path, "cutsets")
        if count > 1_000_000:
            theirs, report = scram(path, "--limit-order", "1000", patience=PATIENCE)
            if report and int(report["products"]) != count:
                sys.exit(f"{path.stem}: {count} cut sets here, but {report['products']} from SCRAM")
            over = "" if report else "over "
            rows.append(
                (path.stem, f"{count:,}", f"{seconds:.2f}", f"{over}{theirs:.1f}", f"{over}{theirs / seconds:.1f}")
            )
    show("Counting minimal cut sets", ["tree", "cut sets", "faultgraph s", "SCRAM s", "ratio"], rows)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[2] / "shared/corpus/openpsa"
    trees = sorted(path for path in folder.glob("*.xml") if ARALIA.fullmatch(path.stem))
    if trees and shutil.which("scram"):
        probabilities(trees)
        cut_sets(trees)
    else:
        print(f"Skipped the comparison: it needs the Aralia trees in {folder}, and scram (apt-get install scram).")
