"""The limits of Bayesian networks, and networks that are large within them."""

import math

import numpy as np
import pytest

import faultgraph as fg
from faultgraph.engines import memory
from support import bayes

STATES = ["ok", "failed"]


def chain(size):
    net = fg.BayesNet()
    net.variable("x0", STATES, [0.9, 0.1])
    for i in range(1, size):
        net.variable(f"x{i}", STATES, [[0.9999, 0.0001], [0.0002, 0.9998]], parents=[f"x{i - 1}"])
    return net


def cascade(size):
    system = fg.CTBN()
    system.fault("f0", mtbf=10)
    for i in range(1, size):
        system.disjunctive(f"f{i}", {f"f{i - 1}": 0.1})
    return system


def wide_table():
    net = chain(3)
    net.deterministic("all", STATES, lambda *states: max(states), parents=list(net))


@pytest.mark.parametrize(
    ("limit", "low", "work", "advice"),
    [
        ("table_entries", 25, wide_table, "--max table-entries=N"),
        ("junction_entries", 9, lambda: fg.analyze(chain(9), engine="exact"), "--max-states"),
        ("pgmpy_entries", 3, lambda: fg.analyze(chain(3), engine="pgmpy"), "--max-states"),
        ("snapshot_states", 7, lambda: fg.convert(cascade(3), "bayes", time=1), "--slices"),
        ("slice_nodes", 14, lambda: fg.convert(cascade(3), "bayes", time=1, slices=2), "--max slice-nodes=N"),
        ("unrolled_nodes", 1, lambda: fg.analyze(cascade(1), time=[1, 2], engine="pgmpy"), "--max unrolled-nodes=N"),
        ("translated_terms", 1, lambda: fg.info(chain(2), node="x1"), "--given"),
    ],
)
def test_a_limit_refuses_until_it_is_raised(limit, low, work, advice):
    with fg.use_limits(**{limit: low}), pytest.raises(fg.LimitError, match=advice):
        work()
    with fg.use_limits(**{limit: 1000}):
        work()


def test_sizes_with_thousands_of_digits_are_refused_before_any_work():
    net = fg.BayesNet()
    causes = [net.variable(f"x{i}", STATES, [0.5, 0.5]) for i in range(100)]
    with pytest.raises(fg.LimitError, match="about 1e30 entries"):
        net.deterministic("all", STATES, lambda *_: pytest.fail("listed"), parents=causes)
    assert fg.models.limits.bayes.figure(2**20_000) == "about 1e6021"


@pytest.mark.parametrize("engine", ["exact", "pgmpy", "forward"])
def test_what_would_not_fit_in_memory_is_refused(engine, monkeypatch):
    monkeypatch.setattr(memory, "_ALWAYS_FREE", 0)
    monkeypatch.setattr(memory, "free_bytes", lambda: 10)
    with pytest.raises(fg.LimitError, match="memory"):
        fg.analyze(bayes.chest_clinic(), engine=engine)


def test_a_chain_far_deeper_than_the_stack():
    net, size = chain(3000), 3000
    ends = np.linalg.matrix_power(net.table("x1"), size - 1)[:, 1] * [0.9, 0.1]
    found = fg.diagnose(net, observe=f"x{size - 1}=failed")
    assert found.get(target="x0").value == pytest.approx(ends[1] / ends.sum())
    assert fg.info(net).details["junction_tree"]["largest"] <= 256


def test_a_node_with_very_many_states_needs_no_square_table():
    net, states = fg.BayesNet(), [f"s{i}" for i in range(60_000)]
    net.variable("coin", STATES, [0.5, 0.5])
    net.deterministic("code", states, ["s1", "s59999"], parents=["coin"])
    assert fg.analyze(net, observe="code=s59999", target="coin").get(state="failed").value == 1


@pytest.mark.parametrize("engine", ["exact", "pgmpy", "likelihood-weighting"])
@pytest.mark.parametrize("scale", [1e-3, 1e3, 1.0])
def test_many_soft_readings_of_one_node_stay_within_a_float(engine, scale):
    readings = [f"x0=ok:{scale},failed:{1.01 * scale}"] * 200
    result, odds = fg.analyze(chain(1), observe=readings, engine=engine), 0.1 * 1.01**200
    found = result.get(state="failed")
    assert found.value == pytest.approx(odds / (odds + 0.9), abs=5 * found.stderr + 1e-12)
    assert result.details["log_evidence"] == pytest.approx(200 * math.log(scale) + math.log(odds + 0.9))
    if scale == 1:
        assert result.get("evidence").value == pytest.approx(odds + 0.9)
    else:
        assert "for a float" in result.warnings[0]


def test_slices_at_odd_times():
    assert "they are exact" in fg.convert(cascade(1), "bayes", time=1e300, slices=2).notes[-1]
    with pytest.raises(fg.InputError, match="do not reach the steady state"):
        fg.convert(cascade(1), "bayes", time="steady", slices=2)
