"""Hazard search: the whole air dryer, and a million scenarios of a larger plant beside the scalar simulator."""

from pathlib import Path

import numpy as np
from harness import show, timed, timed_command

import faultgraph
from faultgraph.engines.causes.timed import Study

DRYER = Path(__file__).parent.parent / "cases" / "air_dryer" / "air-dryer.yaml"
PLANT = Path(__file__).with_name("batch_plant.yaml")
SCALAR_SAMPLE = 500


def scalar_seconds_per_scenario() -> float:
    """On scenarios of three failures, drawn evenly, as nearly all of the search's are."""
    study, generator = Study(faultgraph.read(PLANT)), np.random.default_rng(0)
    drawn = np.sort(generator.integers(len(study.candidates), size=(2 * SCALAR_SAMPLE, 3)))
    scenarios = np.array([row for row in drawn if len({study.owners[i] for i in row}) == 3][:SCALAR_SAMPLE])
    return timed(lambda: study.one_by_one(scenarios)).cpu / len(scenarios)


def main() -> None:
    runs = {
        "air dryer": timed_command("hazards", DRYER, "--json"),
        "air dryer, --engine hazard-batches": timed_command("hazards", DRYER, "--json", "--engine", "hazard-batches"),
        "batch plant, --max-order 3": timed_command("hazards", PLANT, "--json", "--max-order", 3),
    }
    rows = [
        (
            name,
            *(f"{run.value['scenarios'][key]:,}" for key in ("covered", "simulated")),
            f"{len(run.value['causes']):,}",
            *(f"{figure:.1f}" for figure in (run.wall, run.cpu)),
            f"{run.megabytes:.0f}",
        )
        for name, run in runs.items()
    ]
    header = ["command", "scenarios covered", "simulated", "causes", "seconds", "CPU seconds", "peak MB"]
    show("Hazard search, start-up and compilation included", header, rows)
    plant = runs["batch plant, --max-order 3"]
    batches, scalar = plant.value["scenarios"]["simulated"] / plant.cpu, 1 / scalar_seconds_per_scenario()
    rates = [
        ("scalar", f"{scalar:,.0f}", "1"),
        ("batches, the whole command", f"{batches:,.0f}", f"{batches / scalar:.0f}"),
    ]
    show("The batch plant (103 places, 113 transitions)", ["simulator", "scenarios per CPU second", "ratio"], rates)


if __name__ == "__main__":
    main()
