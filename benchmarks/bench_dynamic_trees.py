"""The classic dynamic fault trees beside stormpy, the speed of the sampler, and how the cost grows with the tree.

    python benchmarks/bench_dynamic_trees.py [FOLDER]

FOLDER holds the .dft files of Storm's examples. Both tools are warm, and each time includes reading the file.
"""

import functools
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import stormpy
from harness import Timing, show, timed
from stormpy import dft

import faultgraph as fg

CORPUS = Path(__file__).resolve().parents[2] / "shared" / "corpus" / "galileo"
TREES = ("cas", "cps", "cm2", "mdcs", "hecs_2_2", "ftpp_standard", "mas")
PROPERTIES = {"unreliability": 'Pmin=? [F<=1 "failed"]', "mttf": 'Tmin=? [F "failed"]'}
UNSOUND_SYMMETRY = ("ftpp_standard",)
"""Storm's symmetry reduction changes its answer on these."""
FEW_RUNS, RUNS = 4_096, 2_000_000
SPARE_GATES = 5


def ours(path: Path, measure: str, **options: object) -> fg.Result:
    return fg.analyze(fg.read(path), measure=measure, time=1, **options)


def storm(path: Path, measure: str) -> float:
    """With its modules wherever it can use them, and its symmetries wherever they are sound."""
    settings = dft.DftEnvironment()
    settings.analysis_environment.use_modularisation = measure == "unreliability"
    settings.model_builder_environment.use_symmetry_reduction = path.stem not in UNSOUND_SYMMETRY
    tree = dft.prepare_for_analysis(dft.load_dft_galileo_file(path))
    return dft.analyze_dft(tree, stormpy.parse_properties(PROPERTIES[measure]), environment=settings)[0]


def best(work: Callable[[], object]) -> Timing:
    first = timed(work)
    return min([first, *(timed(work) for _ in range(3 if first.wall < 5 else 0))], key=lambda timing: timing.wall)


def exact_row(path: Path, measure: str) -> list[object]:
    own = best(functools.partial(ours, path, measure, engine="exact"))
    peer = best(functools.partial(storm, path, measure))
    value = own.value.get().value
    gap = 0 if value == peer.value else abs(peer.value / value - 1)
    times = (f"{1000 * timing.wall:,.1f}" for timing in (own, peer))
    ratio = f"{peer.wall / own.wall:.2f}"
    return [path.stem, measure, f"{value:.8g}", f"{gap:.0e}", f"{own.value.details['states']:,}", *times, ratio]


def sampled_row(path: Path) -> list[object]:
    """A run of the mttf goes on until the top event fails, or nothing more can."""
    few, many = (timed(functools.partial(ours, path, "mttf", engine="sample", samples=n)) for n in (FEW_RUNS, RUNS))
    found, exact = many.value.get(), ours(path, "mttf", engine="exact").get().value
    z = f"{(found.value - exact) / found.stderr:+.1f}"
    return [path.stem, f"{few.wall:.1f}", f"{many.wall:.1f}", f"{RUNS / many.wall:,.0f}", z]


def spare_gate(tree: fg.FaultTree, number: int) -> str:
    pair = [tree.fault(f"main{number}", mtbf=10_000 + number), tree.fault(f"spare{number}", mtbf=10_000, dormancy=0.2)]
    return tree.gate(f"standby{number}", "spare", pair)


def wide_tree(faults: int) -> fg.FaultTree:
    """Redundant pairs and a few spare gates, under or gates of ten inputs."""
    tree = fg.FaultTree()
    level = [spare_gate(tree, number) for number in range(SPARE_GATES)]
    for i in range(faults // 2 - SPARE_GATES):
        level.append(tree.gate(f"pair{i}", "and", [tree.fault(f"{side}{i}", mtbf=100_000 + i) for side in "ab"]))
    while len(level) > 1:
        level = [tree.gate(f"or{len(level)}_{i}", "or", level[i : i + 10]) for i in range(0, len(level), 10)]
    return tree


def deep_tree(gates: int) -> fg.FaultTree:
    """A spare gate at the bottom of a chain of and and or gates."""
    tree = fg.FaultTree()
    below = spare_gate(tree, 0)
    for i in range(gates):
        type_, mtbf = ("or", 1e6) if i % 2 else ("and", 10)
        below = tree.gate(f"gate{i}", type_, [below, tree.fault(f"fault{i}", mtbf=mtbf)])
    return tree


def growth_row(name: str, build: Callable[[int], fg.FaultTree], sizes: tuple[int, int]) -> list[object]:
    small, large = (best(functools.partial(fg.analyze, build(size), time=100, engine="dft-chains")) for size in sizes)
    return [
        name,
        *(f"{size:,}" for size in sizes),
        f"{small.cpu:.2f}",
        f"{large.cpu:.2f}",
        f"{large.cpu / small.cpu:.1f}",
    ]


def growth() -> None:
    show(
        "Static logic over a few dynamic modules: unreliability and mttf (target: a ratio of 12 at most)",
        ["what grows", "from", "to", "from, CPU s", "to, CPU s", "ratio"],
        [growth_row("faults", wide_tree, (2_000, 20_000)), growth_row("depth in gates", deep_tree, (500, 5_000))],
    )


def main() -> None:
    folder = Path(sys.argv[1]) if sys.argv[1:] else CORPUS
    if not (folder / "cas.dft").exists():
        sys.exit(f"{folder} holds no cas.dft; name the folder of Storm's example trees")
    warnings.filterwarnings("ignore", module="stormpy")
    show(
        "Dynamic fault trees, exactly; the unreliability is at time 1",
        ["tree", "measure", "value", "relative gap", "states", "faultgraph, ms", "stormpy, ms", "speed-up"],
        [exact_row(folder / f"{name}.dft", measure) for name in TREES for measure in PROPERTIES],
    )
    growth()
    ours(folder / "cas.dft", "mttf", engine="sample", samples=FEW_RUNS)  # loads JAX
    show(
        "The sampler's mttf, compilation included",
        ["tree", f"{FEW_RUNS:,} runs, s", f"{RUNS:,} runs, s", "runs a second", "z against exact"],
        [sampled_row(folder / f"{name}.dft") for name in ("cas", "hecs_2_2", "ftpp_standard", "mas")],
    )


if __name__ == "__main__":
    main()
