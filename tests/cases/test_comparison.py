"""The comparative study, cut down, against what can be worked out by hand."""

import math

import pytest

import faultgraph as fg
from faultgraph.cases.comparison import forms, rarity, tank, timing


@pytest.fixture(scope="module")
def study():
    smaller = [
        (forms, "SLICES", (10, 2)),
        (forms, "_QUESTIONS", {name: forms._QUESTIONS[name] for name in ("down_at_the_end", "ever_down", "mttf")}),
        (rarity, "_FAILING", (1, 6)),
        (rarity, "SEEDS", 4),
        (tank, "MULTIPLE", tank.MULTIPLE[:1]),
        (timing, "_ARRIVALS", (16,)),
    ]
    with pytest.MonkeyPatch.context() as patch:
        for module, name, value in smaller:
            patch.setattr(module, name, value)
        return fg.case("comparison", samples=20_000)


def by(study, table, *keys):
    return {tuple(row[key] for key in keys): row for row in study.details[table].rows}


def test_the_forms_of_the_pump_give_the_closed_forms(study, pump):
    faults = [pump.nodes[name] for name in pump.with_role("fault")]
    rate = sum(1 / fault["mtbf"] for fault in faults)
    down = 1 - math.prod(fault["mtbf"] / (fault["mtbf"] + fault["mttr"]) for fault in faults)
    rows = by(study, "pump", "form")
    for form in ("static tree", "Bayesian network", "time slices", "CTBN"):
        assert rows[form,]["down_at_the_end"].value == pytest.approx(down)
    assert rows["GSPN",]["down_at_the_end"].value == pytest.approx(down, abs=4 * math.sqrt(down / 20_000))
    assert rows["GSPN",]["mttf"].value == pytest.approx(1 / rate)
    assert rows["Bayesian network",]["mttf"] is None
    unrepaired, _, ten, two = (row["value"] for row in study.details["pump_shortcuts"].rows)
    assert unrepaired == pytest.approx(-math.expm1(-1000 * rate))
    assert (ten, two) == pytest.approx((1 - (1 - down) ** 10, 1 - (1 - down) ** 2), rel=1e-3)  # nearly independent


def test_the_dmatrix_matches_the_net_on_single_faults_only(study):
    rows = by(study, "tank", "runs", "by")
    for row in study.details["tank_posteriors"].rows:
        if row["runs"] == "single":
            assert row["dmatrix"].value == pytest.approx(row["exact"].value, abs=0.05)
    assert rows["multiple faults", "dmatrix"]["suspected"] < rows["multiple faults", "exact"]["suspected"] == 5


def test_only_the_adaptive_sampler_keeps_up_with_rare_evidence(study):
    rows = by(study, "rare_evidence", "failing", "engine")
    assert rows[1, "rejection"]["effective_share"] == pytest.approx(rows[1, "rejection"]["evidence"], rel=0.25)
    assert rows[6, "rejection"]["answered"] == 0
    assert rows[6, "adaptive"]["error"] < 0.01 < rows[6, "likelihood-weighting"]["error"]
    assert len(study.plot().axes[0].lines) == 3


def test_the_intervals_treat_both_losses_alike_and_never_time_out_early(study):
    lost, duplicate = study.details["protocol"].rows
    assert lost["intervals"].value == pytest.approx(0.5, abs=4 * lost["intervals"].stderr)
    assert lost["exponential"].value < lost["intervals"].low
    assert duplicate["intervals"].value == 0 < duplicate["exponential"].value  # a trip takes at most 7, a time-out 9


def test_the_findings_quote_the_tables(study):
    said = " ".join(row["finding"] for row in study.details["findings"].rows)
    assert f"{study.details['pump_shortcuts'].rows[0]['value']:.4f}" in said
    assert f"{study.details['protocol'].rows[0]['exponential'].value:.0%}" in said
