import pytest

import faultgraph as fg


def test_the_study_matches_closed_forms(pump):
    result = fg.case("pump", samples=50_000)
    rates = {name: 1 / pump.nodes[name]["mtbf"] for name in pump.parents("Fem")}
    total = sum(rates.values())
    means = [1 / total, *(sum(r * pump.nodes[n][key] for n, r in rates.items()) / total for key in ("cost", "mttr"))]
    assert [row["exact"] for row in result.details["first_failure"].rows] == pytest.approx(means)
    chances = {row["fault"]: row["exact"] for row in result.details["first_fault"].rows}
    assert chances == pytest.approx({name: rate / total for name, rate in rates.items()})
    assert result.details["failures"].rows[0]["exact"] == pytest.approx(3.146751)
    assert result.details["verdict"] == "agree"


def test_the_exported_files_are_the_same_system(pump, tmp_path):
    folder = tmp_path / "pump"
    fg.case("pump", export=folder)
    assert fg.read(folder / "pump.yaml").same_as(pump)
    assert fg.read(folder).same_as(pump)
