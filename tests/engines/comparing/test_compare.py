"""`compare` against closed forms, and against engines whose numbers are known beforehand."""

import math
import pickle

import pytest

import faultgraph as fg
from faultgraph.engines import registry
from faultgraph.engines.comparing import comparison, trials
from faultgraph.engines.comparing.sweeps import Sweep
from faultgraph.engines.result import Estimate, Result
from faultgraph.models.errors import InputError, LimitError, UnsupportedError
from faultgraph.translate import routes
from support.bayes import chest_clinic, marginals

EXACT = ["tree-bdd", "ctbn-chain", "junction-tree", "gspn-chain", "mbspn-exact"]


def down(mtbf, mttr, time):
    return mttr / (mtbf + mttr) * -math.expm1(-(1 / mtbf + 1 / mttr) * time)


def both_down(time, mtbf=100):
    return down(mtbf, 10, time) * down(50, 20, time)


@pytest.fixture
def pair():
    tree = fg.FaultTree()
    tree.gate("top", tree.fault("a", mtbf=100, mttr=10, description="the seal") & tree.fault("b", mtbf=50, mttr=20))
    return tree


@pytest.fixture
def register(monkeypatch):
    """Add a sampler for fault trees, which lasts for one test."""
    registry.engine_names()
    monkeypatch.setattr(registry, "_ENGINES", dict(registry._ENGINES))

    def add(name, value, reach=0.01):
        def run(model, query):
            found = value(query)
            row = Estimate(
                "probability", "top", "failed", query.times[0], found, reach / 2, found - reach, found + reach
            )
            return Result(name, [row], details={"samples": query.samples, "effective_sample_size": query.samples / 4})

        measures = ("probability",)
        registry.register_engine(
            registry.Engine(name=name, kinds=("faulttree",), exact=False, measures=measures, run=run, automatic=False)
        )

    return add


def rows_of(result, key="rows"):
    return result.details[key].rows


def reasons(result):
    return {
        (row["route"], name): row["reason"] for row in rows_of(result, "declined") for name in row["engines"] or [""]
    }


def test_every_route_gives_the_closed_form_in_the_names_that_were_asked(pair):
    result = fg.compare(pair, target=["top", "the seal"], time=[30, 60], engine=EXACT)
    ends = {row["route"].split(" -> ")[-1] for row in rows_of(result)}
    assert ends >= {"faulttree", "ctbn", "ctmc", "gspn", "bayes", "bayes, 10 slices", "mbspn"}
    for row in rows_of(result):
        truth = both_down(row["time"]) if row["target"] == "top" else down(100, 10, row["time"])
        assert (row["value"], row["exact"]) == pytest.approx((truth, truth), rel=1e-8)
    on_the_net = {(row["target"], row["time"]) for row in rows_of(result) if row["engine"] == "gspn-chain"}
    assert on_the_net == {(target, time) for target in ("top", "the seal") for time in (30, 60)}
    assert not result.warnings


def test_evidence_reaches_the_routes_that_can_take_it(pair):
    result = fg.compare(pair, observe="the seal=failed@20", time=40, target="top", engine=EXACT)
    stays = down(100, 10, math.inf) + (1 - down(100, 10, math.inf)) * math.exp(-0.11 * 20)
    assert [row["value"] for row in rows_of(result)] == pytest.approx([stays * down(50, 20, 40)] * len(rows_of(result)))
    assert {"faulttree -> bayes", "faulttree -> bayes, 10 slices"} <= {row["route"] for row in rows_of(result)}
    assert "no observations" in reasons(result)["faulttree -> gspn", "gspn-chain"]
    between = fg.compare(pair, observe="a=failed@21", time=40, route="bayes", slices=4, engine="junction-tree")
    assert "no slice holds a at time 21" in reasons(between)["faulttree -> bayes, 4 slices", ""]


def test_slices_refuse_to_take_two_readings_for_one():
    matrix = fg.DMatrix()
    matrix.test("t", [matrix.fault("a", mtbf=100)], nd=0.1, fa=0.1)
    result = fg.compare(matrix, observe="t=fail@10", target="t", route="bayes", slices=2, engine="junction-tree")
    assert [row["error"] for row in rows_of(result)] == pytest.approx([0, 0], abs=1e-12)
    assert any("one reading" in reason for reason in reasons(result).values())


def test_an_approximate_route_shows_its_error_and_is_never_the_reference():
    system = fg.CTBN()
    system.gate("late", "or", [system.fault("a", mtbf=10, mttr=5)], delay=4)
    result = fg.compare(system, time=8, route="bayes", slices=[4, 8], engine="junction-tree")
    errors = {row["route"]: row["error"] for row in rows_of(result)}
    assert errors["ctbn -> bayes"] < 1e-9
    assert errors["ctbn -> bayes, 4 slices"] / errors["ctbn -> bayes, 8 slices"] == pytest.approx(2, rel=0.25)
    assert result.details["exact_answer_from"] == ["ctbn-chain on ctbn"]
    assert any("4 slices differs from the exact answer" in warning for warning in result.warnings)
    assert any("cut into 4 steps" in row["assumed"] for row in rows_of(result, "assumptions"))


def test_a_route_of_several_stops_and_a_new_translator_are_taken(pair, monkeypatch):
    result = fg.compare(pair, measure="mttf", route="ctbn,gspn,ctmc", engine="ctbn-chain")
    assert rows_of(result)[-1]["route"] == "faulttree -> ctbn -> gspn -> ctmc"
    assert rows_of(result)[-1]["error"] < 1e-8

    def refuse(model):
        raise UnsupportedError("not today")

    monkeypatch.setattr(routes, "_CUSTOM", {})
    routes.register_translator("faulttree", "hybrid", refuse)
    assert reasons(fg.compare(pair, measure="mttf", engine="gspn-chain"))["faulttree -> hybrid", ""] == "not today"


def test_a_refused_route_gives_way_to_a_detour(pair, monkeypatch):
    def refuse(model):
        raise UnsupportedError("not today")

    monkeypatch.setattr(routes, "_CUSTOM", {})
    routes.register_translator("faulttree", "gspn", refuse)
    result = fg.compare(pair, time=30, engine="gspn-chain")
    assert reasons(result)["faulttree -> gspn", ""] == "not today"
    assert {row["route"]: row["value"] for row in rows_of(result)}["faulttree -> ctbn -> gspn"] == pytest.approx(
        both_down(30)
    )


def test_a_network_without_time_is_asked_as_a_system(pair):
    net = fg.convert(pair, "bayes", time=30)
    result = fg.compare(net, observe="a=failed", target="top", route=["ctbn", "faulttree"], engine="ctbn-chain")
    assert [(row["time"], row["value"]) for row in rows_of(result)] == [(None, pytest.approx(down(50, 20, 30)))] * 3


def test_a_route_answers_what_the_model_itself_cannot(pair):
    net = fg.convert(pair, "gspn")
    result = fg.compare(net, observe="a=failed@40", target="top", time=40, route="ctmc", engine="exact")
    assert result.get(state="failed").value == pytest.approx(down(50, 20, 40))
    assert result.details["exact_answer_from"] == ["ctbn-chain on gspn -> ctmc"]
    assert "rest on what that route assumed" in result.warnings[-1]


def test_error_coverage_and_speed_are_worked_out_over_the_seeds(pair, register):
    offsets = {5: 0.003, 6: -0.004, 7: 0.012}
    register("shifted", lambda query: both_down(30) + offsets[query.seed] * 100 / query.samples)
    result = fg.compare(pair, time=30, route="faulttree", engine="shifted", samples=[200, 100], seeds=3, seed=5)
    _, small, large = rows_of(result)
    assert (small["samples"], small["seed"], small["value"]) == (100, 5, pytest.approx(both_down(30) + 0.003))
    assert (small["error"], large["error"]) == pytest.approx((0.013 / math.sqrt(3), 0.0065 / math.sqrt(3)))
    assert (small["coverage"], large["coverage"]) == (pytest.approx(2 / 3), 1)
    assert small["effective_samples_per_second"] == pytest.approx(25 / small["seconds"])
    assert [row["covered"] for row in rows_of(result, "methods")] == [None, "2/3", "3/3"]
    assert not result.warnings


def test_intervals_that_miss_too_often_are_named(pair, register):
    register("biased", lambda query: both_down(30) + 0.02)
    (warning,) = fg.compare(pair, time=30, route="faulttree", engine="biased", samples=100).warnings
    assert "biased on faulttree miss the exact answer too often" in warning


def test_a_sampler_that_fails_on_few_runs_goes_on_to_more(pair, register):
    def value(query):
        if query.samples < 100 or query.seed == 0:
            raise LimitError("no run got there")
        return both_down(30)

    register("needy", value)
    result = fg.compare(pair, time=30, route="faulttree", engine="needy", samples=[10, 100], seeds=3)
    _, small, large = rows_of(result)
    assert (small["unanswered"], small["value"], large["unanswered"], large["seed"]) == (3, None, 1, 1)
    assert rows_of(result, "remarks")[0]["warning"] == "no run got there"


def test_without_an_exact_answer_there_is_no_error(pair, register):
    register("alone", lambda query: 0.5)
    for key in [key for key, engine in registry._ENGINES.items() if engine.name != "alone"]:
        del registry._ENGINES[key]
    result = fg.compare(pair, time=30, route="faulttree", samples=10, seeds=1)
    assert [(row["value"], row["error"], row["coverage"]) for row in rows_of(result)] == [(0.5, None, None)]
    assert "no exact engine" in result.warnings[0]


def test_real_samplers_repeat_under_analyze_and_twins_are_folded():
    net = chest_clinic()
    target = next(iter(net))
    result = fg.compare(net, target=target, route="bayes", engine="sample", samples=[500, 8000], seeds=20, seed=3)
    sampled = [row for row in rows_of(result) if row["samples"] and row["state"] == net.states(target)[0]]
    assert [row["engine"] for row in sampled] == ["forward", "forward"]
    assert reasons(result)["bayes", "rejection"] == "gave the very values of forward"
    chance = marginals(net)[target][0]
    for row in sampled:
        assert row["error"] == pytest.approx(math.sqrt(chance * (1 - chance) / row["samples"]), rel=0.5)
        assert row["coverage"] >= 0.8
    again = fg.analyze(net, target=target, engine="forward", samples=500, seed=3)
    assert sampled[0]["value"] == again.estimates[0].value


def test_compiling_is_timed_apart():
    import jax

    with trials._compilations(watch=True) as spans:
        jax.jit(lambda x: x + 17)(1.0)
    assert trials._covered(spans) > 0
    assert trials._covered([(0, 4), (1, 2), (3, 5), (7, 8)]) == 6


def test_a_sweep_follows_the_closed_form_and_leaves_the_model_alone(pair, monkeypatch):
    def as_a_worker(function, items):
        return (pickle.loads(pickle.dumps(function(pickle.loads(pickle.dumps(item))))) for item in items)

    monkeypatch.setattr(comparison, "spread", as_a_worker)
    before = pair.copy()
    result = fg.compare(pair, time=30, sweep="a.mtbf=10..1000:3:log", engine="tree-bdd")
    found = {row["setting"]: row["value"] for row in rows_of(result) if row["engine"] == "tree-bdd"}
    assert found == pytest.approx({mtbf: both_down(30, mtbf) for mtbf in (10, 100, 1000)})
    assert all(row["error"] < 1e-12 for row in rows_of(result))
    assert pair.same_as(before)
    assert Sweep.of("x = 1..2:3") == Sweep.of({"x": [1, 1.5, 2, 2]}) == Sweep.of("x=1, 1.5,2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "junction-tre"}, "did you mean 'junction-tree'"),
        ({"route": "baeys"}, "did you mean 'bayes'"),
        ({"route": "gspn", "slices": 3}, "--slices is for a route"),
        ({"slices": 0}, "--slices must be"),
        ({"seeds": 0}, "--seeds must be"),
        ({"samples": [100, 1]}, "--samples must be"),
        ({"seed": 2**32 - 1}, "--seed must be"),
        ({"target": "tpo"}, "did you mean 'top'"),
        ({"sweep": "a.mtbf"}, "cannot read --sweep"),
        ({"sweep": "a.mtbf=1..2"}, "cannot read the range"),
        ({"sweep": "a.mtbf=0..2:3:log"}, "above 0"),
        ({"sweep": "a.mtbf=1..2:1"}, "2 or more values"),
        ({"sweep": "a.mtbf=1,nan"}, "must be a number"),
        ({"sweep": "a.mtbf=5,-1"}, "above 0"),
        ({"sweep": {"a.mtbf": [1], "b.mtbf": [1]}}, "one parameter"),
    ],
)
def test_bad_options_are_refused(pair, options, message):
    with pytest.raises(InputError, match=message):
        fg.compare(pair, time=30, **options)


def test_a_question_that_nothing_answers_is_refused_with_the_reasons(pair):
    with pytest.raises(UnsupportedError, match=r"no route and engine answers.*no steady state"):
        fg.compare(pair, measure="failures", time="steady", route="faulttree", engine="exact")
