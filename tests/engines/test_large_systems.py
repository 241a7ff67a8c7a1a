"""Wide and deep systems against closed forms, and what is refused past the limits."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, stats

import faultgraph as fg
from faultgraph.engines import memory
from faultgraph.engines.trees import builder
from support.static_trees import entangled, random_tree


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-300)


def down(mtbf, mttr, time):
    return mttr / (mtbf + mttr) * -math.expm1(-time * (1 / mtbf + 1 / mttr))


def chain_of_gates(depth, kinds, **fault):
    tree = fg.FaultTree()
    last = tree.fault("first", **fault)
    for i in range(depth):
        last = tree.gate(f"g{i}", kinds[i % len(kinds)], [last, tree.fault(f"f{i}", **fault)])
    return tree


def coupled(size):
    network = fg.CTBN()
    last = network.fault("f0", mtbf=100, mttr=5)
    for i in range(1, size):
        last = network.disjunctive(f"f{i}", {last: 0.1}, leak=0.01, mttr=3)
    return network


def test_a_tree_5000_gates_deep():
    tree, q = chain_of_gates(5000, ("and", "or"), mtbf=30, mttr=10), down(30, 10, 7)
    expected = [q]
    for i in range(5000):
        expected.append(1 - (1 - expected[-1]) * (1 - q) if i % 2 else expected[-1] * q)
    seen = fg.analyze(tree, measure="probability", target="gates", observe="g4999=failed@7")
    assert seen.get(target="g4998", state="failed").value == close(expected[-2] / expected[-1])
    orders = fg.cutsets(tree, time=7).details["orders"].rows
    assert [(row["order"], row["count"]) for row in orders] == [(order, 1) for order in range(1, 2502)]


def test_every_gate_of_a_series_has_its_cost_and_mean_life():
    tree = chain_of_gates(600, ("or",), mtbf=1000, mttr=1e-9, cost=3)
    tree.gate("again", "or", ["g599", "g10", "f3"])
    network = fg.convert(tree, "ctbn")
    result = fg.analyze(network, measure=["cost", "mttf", "unreliability"], target="gates", time=5)
    for gate, faults in (("g0", 2), ("g300", 302), ("again", 601)):
        assert result.get("cost", gate).value == close(faults * 3 * 5 / 1000)
        assert result.get("mttf", gate).value == close(1000 / faults)
        assert result.get("unreliability", gate).value == close(-math.expm1(-faults * 5 / 1000))


def test_every_gate_of_a_parallel_system_has_its_mean_life():
    tree = chain_of_gates(40, ("and",), mtbf=10)
    result = fg.analyze(tree, engine="ctbn-independent", measure=["mttf", "unreliability"], target="gates", time=5)
    for i in range(40):
        assert result.get("mttf", f"g{i}").value == close(sum(10 / k for k in range(1, i + 3)))
        assert result.get("unreliability", f"g{i}").value == close((-math.expm1(-0.5)) ** (i + 2))


@pytest.mark.parametrize("needed", [3, 2498])
def test_a_wide_vote(needed):
    tree, q = fg.FaultTree(), needed / 2500
    tree.gate("top", f"{needed}/2500", [tree.event(f"e{i}", q) for i in range(2500)])
    result = fg.importance(tree, measure="birnbaum")
    assert result.get("probability").value == close(stats.binom.sf(needed - 1, 2500, q))
    assert result.get("birnbaum", "e777").value == close(stats.binom.pmf(needed - 1, 2499, q))


def test_many_repaired_pairs_in_series():
    tree, repair, rates = fg.FaultTree(), 0.5, np.linspace(0.001, 0.01, 30)
    pairs = [[tree.fault(f"{side}{i}", mtbf=1 / rate, mttr=2) for side in "ab"] for i, rate in enumerate(rates)]
    tree.gate("top", "or", [tree.gate(f"g{i}", "and", pair) for i, pair in enumerate(pairs)])
    slow, fast = np.array([sorted(-np.roots([1, 3 * rate + repair, 2 * rate**2])) for rate in rates]).T

    def survival(time):
        return np.prod((fast * np.exp(-slow * time) - slow * np.exp(-fast * time)) / (fast - slow))

    result = fg.analyze(tree, engine="ctbn-independent", measure=["unreliability", "mttf"], time=100)
    assert result.get("unreliability").value == close(1 - survival(100))
    assert result.get("mttf").value == close(integrate.quad(survival, 0, 2e4, points=[10, 500], limit=200)[0])


def test_a_reading_changes_only_the_faults_that_it_monitors():
    matrix, q = fg.DMatrix(), down(100, 10, 50)
    faults = [matrix.fault(f"f{i}", mtbf=100, mttr=10) for i in range(500)]
    matrix.test("test", faults[:2], nd=0.1, fa=0.02)
    result = fg.analyze(matrix, measure="probability", target="faults", observe="test=fail@50")
    with_it, without = q * (q * 0.99 + (1 - q) * 0.9), (1 - q) * (q * 0.9 + (1 - q) * 0.02)
    assert result.get(target="f0", state="failed").value == close(with_it / (with_it + without))
    assert result.get(target="f499", state="failed").value == close(q)


def test_a_large_tree_is_diagnosed_exactly():
    tree, q = fg.FaultTree(), down(1e5, 10, 50)
    tree.gate("top", "or", [tree.fault(f"f{i}", mtbf=1e5, mttr=10) for i in range(600)])
    result = fg.diagnose(tree, observe="top=failed@50")
    assert result.estimates[0].value == close(q / (1 - (1 - q) ** 600))
    assert "--horizon" in result.warnings[0]


def test_a_long_cycle_is_shown_in_part():
    tree = chain_of_gates(300, ("or",), mtbf=1)
    tree.add_edge("g299", "g0")
    with pytest.raises(fg.InputError, match=r"g0 -> g1 .* \(289 more\) .* g299 -> g0;"):
        tree.check()


def test_copies_and_merged_trees_have_parameters_of_their_own():
    tree, other = fg.FaultTree(), fg.FaultTree()
    tree.event("a", tree.parameter("p", 0.1))
    other.event("b", 0.5)
    for twin in (tree.copy(), fg.merge(tree, other)):
        twin.set_value("p", 0.9)
        assert (tree.parameters, twin.parameters) == ({"p": 0.1}, {"p": 0.9})


def test_the_ends_of_the_range_of_floats():
    slow = chain_of_gates(29, ("and",), mtbf=1e300)
    mean = fg.analyze(slow, engine="ctbn-independent", measure="mttf").get().value
    assert mean == close(sum(1e300 / k for k in range(1, 31)))
    with pytest.raises(fg.InputError, match=r"MTTR of 'a' .* at least 1e-100"):
        fg.FaultTree().fault("a", mtbf=1, mttr=1e-320)
    with pytest.raises(fg.InputError, match="MTBF of 'a' is too large"):
        fg.FaultTree().fault("a", mtbf=10**400)
    with pytest.raises(fg.InputError, match="unknown type"):
        slow.gate("vote", "1/" + "9" * 5000, ["f0"])
    with pytest.raises(fg.LimitError, match="would take about"):
        fg.analyze(chain_of_gates(1, ("and",), mtbf=100, mttr=1), engine="exact", observe="g0=ok@0..1e15")


def inspected():
    tree = fg.FaultTree()
    tree.gate("top", "or", [tree.event("valve", fg.Law("periodic-test", 1e-3, 10, 0, fg.TIME))])
    return tree


TREE = random_tree(1, coherent=True, events=9, rates=True)
JOBS = {
    "diagram_nodes": lambda: fg.importance(TREE, time=1),
    "module_events": lambda: fg.importance(TREE, time=1),
    "chain_states": lambda: fg.analyze(coupled(3), engine="exact"),
    "joint_states": lambda: fg.analyze(TREE, engine="ctbn-chain"),
    "ctmc_states": lambda: fg.convert(coupled(3), "ctmc"),
    "group_events": lambda: fg.FaultTree().common_cause("group", "abc", 0.1, model="MGL", factors=[0.1, 0.1]),
    "cut_sets": lambda: fg.cutsets(TREE),
    "formula_terms": lambda: fg.closed_form(TREE),
    "periodic_tests": lambda: fg.analyze(inspected(), measure="uptime", time=100),
}


@pytest.mark.parametrize("name", JOBS)
def test_each_limit_refuses_until_it_is_raised(name):
    with fg.use_limits(**{name: 2}):
        with pytest.raises(fg.LimitError, match="past the limit of 2; raise"):
            JOBS[name]()
        with fg.use_limits(**{name: 1000}):
            JOBS[name]()


def test_what_is_hopeless_is_refused_before_it_is_built():
    tree = fg.FaultTree()
    tree.gate("top", "500/1000", [tree.event(f"e{i}", 0.5) for i in range(1000)])
    with pytest.raises(fg.LimitError, match="heading for 251,500 nodes"):
        fg.importance(tree, max_states=100_000)
    with pytest.raises(fg.LimitError, match="too many states, past the limit of 50,000"):
        fg.convert(coupled(500), "ctmc")


def test_a_diagram_is_given_up_when_its_growth_shows_the_end(monkeypatch):
    monkeypatch.setattr(builder, "_MEDIUM", 1 << 16)
    with pytest.raises(fg.LimitError, match=r"heading for [\d,]+ nodes or more, past the limit of 200,000"):
        fg.importance(entangled(300), max_states=200_000)
    result = fg.analyze(entangled(300), max_states=200_000, samples=100)
    assert (result.engine, result.warnings[-1][:35]) == ("tree-sampler", "sampled, because a decision diagram")


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("0::/jobs/ours", {"jobs/memory.max": "900000000", "jobs/memory.stat": "anon 840000000\nfile 7"}),
        ("4:memory:/", {"memory/memory.limit_in_bytes": "61000000", "memory/memory.stat": "total_rss 1000000"}),
    ],
)
def test_a_chain_is_refused_past_the_memory_of_its_control_group(monkeypatch, tmp_path, group, files):
    files = {**files, "jobs/ours/memory.max": "max"}
    for name, text in {"proc/self/cgroup": group, **{f"sys/fs/cgroup/{n}": t for n, t in files.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_SYSTEM", tmp_path)
    with pytest.raises(fg.LimitError, match="MB of memory, and 60 MB are free"):
        fg.analyze(coupled(18), engine="exact", time=1)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_diagram_is_refused_past_the_address_space(tmp_path):
    fg.write(entangled(150), tmp_path / "tree.xml")
    program = """
import resource, sys, faultgraph as fg
tree = fg.read(sys.argv[1])
fg.importance(tree, target="g0")
cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + 230_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
fg.importance(tree)
"""
    run = subprocess.run([sys.executable, "-c", program, tmp_path / "tree.xml"], capture_output=True, text=True)
    assert "that the free memory holds" in run.stderr.splitlines()[-1]
