"""The water tank: a 300 s scenario with 30,000 runs per diagnosis, from the command line, compilation included.

The target is under 5 s and 1 GB. Badmus and others report 3 minutes for their C++ program on their own machine; it is
not public. The peer here is pgmpy's likelihood weighting, on the same network and the same readings, without the plant.
"""

import warnings
from pathlib import Path

from harness import show, timed, timed_command

import faultgraph
from faultgraph.engines.mbspn.monitor import Monitor
from faultgraph.engines.petri.follower import follow
from faultgraph.engines.petri.recorder import histories
from faultgraph.translate.bayes_pgmpy import to_pgmpy

MODEL = Path(__file__).resolve().parents[1] / "cases" / "water_tank" / "water-tank.yaml"
RUNS, END = 30_000, 300
SINGLE, DOUBLE = ["V1=closed@60"], ["S1=low@60", "V2=closed@60"]


def whole_commands() -> None:
    rows = []
    for faults, engine in (
        (SINGLE, "likelihood-weighting"),
        (SINGLE, "rejection"),
        (SINGLE, "sample"),
        (DOUBLE, "sample"),
        (DOUBLE, "exact"),
    ):
        inject = [word for fault in faults for word in ("--inject", fault)]
        run = timed_command("diagnose", MODEL, *inject, "--time", END, "--engine", engine, "--samples", RUNS, "--json")
        found = [" ".join(faults), run.value["engine"], len(run.value["history"])]
        met = "yes" if run.wall < 5 and run.megabytes < 1000 else "NO"
        rows.append(
            [*found, f"{run.value['seconds']:.2f}", f"{run.wall:.2f}", f"{run.cpu:.2f}", f"{run.megabytes:.0f}", met]
        )
    header = ["faults", "engine", "distinct readings", "engine s", "command s", "CPU s", "MB", "under 5 s and 1 GB"]
    show(f"diagnose, {END} s of the tank, {RUNS:,} runs for each distinct reading", header, rows)


def beside_pgmpy() -> None:
    net = faultgraph.read(MODEL)
    readings = faultgraph.diagnose(net, inject=SINGLE).details["readings"]
    network, question = faultgraph.convert(net, "bayes"), {"observe": readings, "target": "V1"}

    def ours() -> float:
        result = faultgraph.analyze(network, engine="likelihood-weighting", samples=RUNS, **question)
        return result.get(state="closed").value

    with warnings.catch_warnings(action="ignore"):
        from pgmpy.sampling import BayesianModelSampling

        sampler = BayesianModelSampling(to_pgmpy(network))

        def theirs() -> float:
            evidence = [tuple(text.split("=")) for text in readings]
            runs = sampler.likelihood_weighted_sample(evidence, RUNS, seed=0, show_progress=False)
            return runs["_weight"][runs["V1"] == "closed"].sum() / runs["_weight"].sum()

        timings = {"faultgraph, compiling": timed(ours), "faultgraph, compiled": timed(ours), "pgmpy": timed(theirs)}
    exact = faultgraph.analyze(network, **question).get(state="closed").value
    rows = [[name, f"{run.wall:.3f}", f"{run.value:.3f}", f"{exact:.3f}"] for name, run in timings.items()]
    show(f"One diagnosis by likelihood weighting, {RUNS:,} runs", ["program", "s", "P(V1 closed)", "exact"], rows)


def plant_alone() -> None:
    """Why a plant that leaves nothing to chance is followed directly, and not through the JAX simulator."""
    monitor, faults = Monitor(faultgraph.read(MODEL)), tuple(map(faultgraph.Injection.parse, DOUBLE))
    timings = {
        "followed, with all ticks at once": timed(lambda: monitor.ticks(follow(monitor.timed, faults, END), END)),
        "JAX simulator, compiling": timed(lambda: histories(monitor.whole, [faults], end=END, max_events=10**6)),
    }
    show(
        "One history of the plant and its monitor",
        ["way", "s"],
        [[name, f"{t.wall:.2f}"] for name, t in timings.items()],
    )


if __name__ == "__main__":
    whole_commands()
    beside_pgmpy()
    plant_alone()
