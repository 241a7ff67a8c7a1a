"""`diagnose` on systems, against brute force."""

import numpy as np
import pytest
from scipy.stats import entropy

import faultgraph as fg
from support.agreement import assert_covers
from support.brute_force import BruteForce
from support.random_systems import observations, random_system

SEEN = [("t0", (0, 1), 60.0, 60.0), ("t1", (0, 1), 100.0, 100.0), ("t2", (1, 0), 100.0, 100.0)]


def information(brute, test):
    """The mutual information of a new reading and the state."""
    posterior = np.array([brute._run(end=100.0, at_end=unit) for unit in np.eye(len(brute.states))]) / brute.evidence()
    alarms = brute.effect(test, (0, 1))
    return entropy([posterior @ alarms, 1 - posterior @ alarms], base=2) - posterior @ entropy(
        [alarms, 1 - alarms], base=2
    )


@pytest.mark.parametrize("engine", ["exact", "sample"])
def test_every_table_against_brute_force(engine):
    model = random_system(2, faults=4)
    brute = BruteForce(model, SEEN)
    result = fg.diagnose(model, observe=list(observations(model, SEEN)), horizon=50, engine=engine, samples=20_000)
    risk, outage = result.details["risk"].rows[0], brute.outage("top", 100.0, 150.0)
    truths = [(row, brute.probability(row.target, "failed", 100.0)) for row in result.estimates]
    truths += [(row["prior"], BruteForce(model).answer(row["prior"])) for row in result.details["causes"].rows]
    truths += [(row["bits"], information(brute, row["test"])) for row in result.details["next_tests"].rows]
    truths += [
        (row["risk_drop"], outage - BruteForce(model, SEEN, [(row["repair"], 0, 100.0)]).outage("top", 100.0, 150.0))
        for row in result.details["repairs"].rows
    ]
    truths += [
        (risk["failed_now"], brute.probability("top", "failed", 100.0)),
        (risk["chance_of_failure"], outage),
        (risk["hours_down"], 50 * (1 - brute.uptime("top", 100.0, 150.0))),
        (risk["cost_of_new_faults"], brute.answer(risk["cost_of_new_faults"], 100.0)),
    ]
    assert len(result.details["repairs"].rows) > 1
    assert sorted(row.target for row in result.estimates) == model.with_role("fault")
    assert result.estimates == sorted(result.estimates, key=lambda row: -row.value)
    for estimate, truth in truths:
        if estimate.stderr:
            assert_covers([estimate], lambda _, truth=truth: truth)
        else:
            assert estimate.value == pytest.approx(truth, rel=1e-6)


def test_the_pump_blames_its_bearings(cli, pump_folder):
    words = [word for test in ("TOT", "HVT", "BT") for word in ("--observe", f"{test}=fail@5000")]
    found = cli("diagnose", pump_folder, *words, "--json").json
    assert [row["measure"] for row in found["estimates"]] == ["probability"] * 21
    assert found["estimates"][0]["target"] == found["repairs"][0]["repair"] == "Fmp3"
    assert ["Fmp1", "Fmp2"] in [group["faults"] for group in found["ambiguity_groups"]]


def test_a_repair_on_record_clears_the_fault():
    result = fg.diagnose(random_system(2, faults=4), observe="f0=failed@10", inject="f0=ok@10")
    assert result.get(target="f0").value == 0


def test_exact_posteriors_survive_advice_that_is_too_large():
    net = fg.CTBN()
    faults = [net.fault(f"f{i}", mtbf=100) for i in range(40)]
    net.gate("top", "or", faults)
    net.test("t", faults[:2])
    result = fg.diagnose(net, observe="t=fail@100", engine="exact")
    assert result.estimates[0].value == pytest.approx(np.expm1(-1) / np.expm1(-2))
    assert "advice is left out" in result.warnings[0]


def test_a_network_without_faults_ranks_its_nodes():
    net = fg.CTBN()
    net.variable("rain", ["no", "yes"], [[-1, 1], [3, -3]])
    net.variable("road", ["dry", "wet"], [[[0, 0], [5, -5]], [[-9, 9], [0, 0]]], parents=["rain"])
    result = fg.diagnose(net, observe="road=wet@3")
    assert [(row.target, row.state) for row in result.estimates] == [("road", "wet"), ("rain", "yes")]


@pytest.mark.parametrize(
    ("question", "message"),
    [({}, "nothing was observed"), ({"time": [1, 2]}, "one --time"), ({"time": 1, "horizon": -1}, "--horizon")],
)
def test_bad_questions(pump, question, message):
    with pytest.raises(fg.InputError, match=message):
        fg.diagnose(pump, **question)
