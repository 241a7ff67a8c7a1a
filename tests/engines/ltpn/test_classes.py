import csv
import math
import random

import networkx as nx
import pytest
from scipy import optimize

import faultgraph
from faultgraph import LTPN, InputError, LimitError, UnsupportedError, analyze, state_classes, use_limits
from faultgraph.engines.ltpn import class_search
from faultgraph.engines.ltpn.class_arrays import ClassArrays
from faultgraph.engines.ltpn.classes import ClassGraph
from faultgraph.engines.ltpn.net import ClockedNet
from support.time_nets import protocol, random_net, tina


@pytest.fixture(params=[math.inf, 0], ids=["singly", "in arrays"])
def either_search(request, monkeypatch):
    monkeypatch.setattr(class_search, "WORTH_ARRAYS", request.param)


def counts(net, **options):
    return [estimate.value for estimate in analyze(net, **options).estimates]


def test_the_corpus(shared):
    folder = shared / "corpus" / "tina"
    with (folder / "expected.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if not row["refusal"]]
    assert len(rows) > 10
    for row in rows:
        assert counts(faultgraph.read(folder / row["file"]), measure=row["measure"]) == [int(row["value"])], row["file"]


def test_the_protocol_has_the_windows_that_give_the_papers_means():
    graph = state_classes(protocol())
    assert (len(graph), graph.number_of_edges()) == (6, 9)
    windows = sorted(data["window"] for *_, data in graph.edges(data=True) if data["transition"] == "t2")
    assert windows == ["[2, 6]", "[7, 9]"]


@pytest.mark.parametrize(
    ("text", "markings"),
    [
        ("tr a [0,2] p -> x\ntr b [2,3] p -> y\npl p (1)", 3),
        ("tr a [0,2[ p -> x\ntr b [2,3] p -> y\npl p (1)", 2),
        ("tr a [0,2] p -> x\ntr b ]2,3] p -> y\npl p (1)", 2),
        ("tr borrow [1,1] p -> p\ntr b [2,2] p -> y\npl p (1)", 1),
        ("tr look [1,1] p?1 ->\ntr b [2,2] p -> y\npl p (1)", 2),
        ("tr a [1,1] p q?-3 -> p q\npl p (1)", 4),
        ("tr a [0.1,0.1] p -> q\ntr b [0.2,0.2] q r -> x\ntr c [0.3,0.3] r -> y\npl p (1)\npl r (1)", 4),
    ],
    ids=["tie", "open end", "open start", "restarted", "test arc", "inhibitor", "exact decimals"],
)
def test_which_markings_time_allows(either_search, tmp_path, text, markings):
    assert counts(tina(tmp_path, text), measure="markings") == [markings]


def test_a_bound_on_a_difference_is_shown(tmp_path):
    net = tina(tmp_path, "tr a [0,2] p ->\ntr b [2,3] q ->\ntr c ]4,5] r ->\npl p (1)\npl q (1)\npl r (1)")
    assert state_classes(net).nodes["C1"]["constraints"] == ["0 ≤ b ≤ 3", "2 < c ≤ 5", "b - c < -1", "c - b ≤ 3"]


@pytest.mark.parametrize("text", ["tr t [1,2] p -> p q\npl p (1)", "tr t [1,2] -> q\ntr u [3,3] q ->", "tr t -> q"])
def test_an_unbounded_net_is_named(either_search, tmp_path, text):
    net = tina(tmp_path, text)
    for ask in (analyze, state_classes, lambda net: faultgraph.diagnose(net, time=3)):
        with pytest.raises(LimitError, match="unbounded: q "):
            ask(net)


def test_a_net_that_only_time_or_a_far_inhibitor_bounds_is_not_refused(either_search, tmp_path):
    assert counts(tina(tmp_path, "tr t [2,2] -> q\ntr u [1,1] q ->")) == [3, 2]
    assert counts(tina(tmp_path, "tr t [1,1] q?-500 -> q")) == [501, 501]


def test_the_limit_names_what_grows(either_search):
    net = LTPN()
    net.transition("add", outputs=net.place("heap"), interval=(1, 2), guard="heap >= 0")
    with pytest.raises(LimitError, match=r"more than 300 state classes.*heap still growing.*--max-states"):
        analyze(net, max_states=300)


def test_a_zero_time_cycle_is_counted_but_named(either_search, tmp_path):
    net = tina(tmp_path, "tr t [0,0] p -> q\ntr u [0,0] q -> p\ntr v [5,6] r ->\npl p (1)\npl r (1)")
    found = analyze(net, measure="classes")
    assert (found.get().value, "zero-time cycle: t, u" in found.warnings[0]) == (2, True)
    with pytest.raises(UnsupportedError, match="zero-time cycle"):
        state_classes(net, modified=True)


@pytest.mark.parametrize("seed", range(25))
def test_both_searches_find_the_same_graph(seed):
    net = random_net(random.Random(seed))
    net.transition("move", {"p0": "p0"}, {"p1": "p0"}, resets="p2", interval=(3, 3 + 40 * seed), guard="p1 < 2")
    clocked = ClockedNet(net)
    singly, in_arrays = ClassGraph(clocked), ClassArrays(clocked)
    for search in (singly, in_arrays):
        while search.done < min(search.size, 300):
            search.advance()
    assert singly.parents == in_arrays.parents[: singly.size]
    assert all(list(singly.state(n)[0]) == list(in_arrays.state(n)[0]) for n in range(singly.size))
    assert singly.size == in_arrays.size or singly.done == 300


def test_large_zones_are_refused_by_their_bytes(either_search):
    net = LTPN()
    for number in range(40):
        net.transition(f"t{number}", net.place(f"p{number}", 1), interval=(number, number))
    with use_limits(class_bytes=45_000), pytest.raises(LimitError, match="--max class-bytes=N"):
        analyze(net)
    with use_limits(class_bytes=10**7):
        assert counts(net) == [41, 41]


def test_tokens_past_what_arithmetic_holds_are_named(either_search):
    net = LTPN()
    net.transition("double", outputs={net.place("heap", 1): "heap"}, interval=(1, 2))
    with pytest.raises(LimitError, match=r"heap .*2\^53"):
        analyze(net)


def test_priorities_are_refused(tmp_path):
    net = tina(tmp_path, "tr a p ->\ntr b p ->\npr b < a")
    with pytest.raises(UnsupportedError, match="line 1: 'a' has priority over b"):
        analyze(net)
    assert "priority" in faultgraph.info(net).warnings[0]


def test_a_count_takes_no_time():
    with pytest.raises(InputError, match="leave out"):
        analyze(protocol(), measure="classes", time=3)


def test_the_modified_graph_of_the_protocol():
    graph = state_classes(protocol(), modified=True)
    timeouts = sorted(data["delay"] for *_, data in graph.edges(data=True) if data["transition"] == "t2")
    assert timeouts == ["[9 - Δ2, 10 - Δ2]", "[9 - Δ3 - Δ6 - Δ8, 10 - Δ3 - Δ6 - Δ8]"]
    assert [data["renames"] for *_, data in graph.edges(data=True) if data["renames"]] == [{"Δ3": "Δ4"}]


@pytest.mark.parametrize("seed", range(7, 17))
def test_a_walk_in_the_modified_graph_has_the_linear_graphs_firings_and_solves_to_its_windows(seed):
    rng = random.Random(seed)
    net = random_net(rng)
    linear, modified = state_classes(net), state_classes(net, modified=True)
    assert isinstance(modified, nx.MultiDiGraph)
    here, there, steps, rows, ends = "C0", "C0", {}, [], []
    for step in range(6):
        plain, own = (
            {d["transition"]: (to, d) for _, to, d in g.edges(at, data=True)}
            for g, at in ((linear, here), (modified, there))
        )
        assert {t: d["window"] for t, (_, d) in plain.items()} == {t: d["window"] for t, (_, d) in own.items()}
        if not own:
            break
        name = rng.choice(sorted(own))
        (here, _), (there, edge) = plain[name], own[name]
        for limit in edge["bounds"]:
            sign, summed = 1 if limit.upper else -1, [step, *(steps[spent] for spent in limit.spent)]
            rows.append([sign * (i in summed) for i in range(6)])
            ends.append(sign * float(limit.constant))
        steps[edge["variable"]] = step
        steps |= {kept: steps[taken] for kept, taken in edge["renames"].items()}
        least = optimize.linprog([i == step for i in range(6)], rows, ends, bounds=(None, None)).fun
        assert least == pytest.approx(float(edge["window"][1:].partition(",")[0]))
