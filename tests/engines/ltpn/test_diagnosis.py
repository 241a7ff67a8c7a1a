import math

import numpy as np
import pytest
from scipy import linalg

import faultgraph
from faultgraph import ImpossibleEvidenceError, InputError, LimitError, UnsupportedError, analyze, diagnose, use_limits
from support.time_nets import LATE, protocol, tina, watched

RACE = "tr f p -> q\ntr g : a p -> r\ntr h : a [0,0.01] q -> r\npl p (1)"


def density(means, time):
    rates = 1 / np.array(means)
    return linalg.expm((np.diag(-rates) + np.diag(rates[:-1], 1)) * time)[0, -1] * rates[-1]


def dates(found, fault):
    return {row["from"]: row for row in found.details["dates"].rows if row["fault"] == fault}


def test_table_1_of_liu_and_li():
    quiet, late = diagnose(protocol(), observe=["a@1", "b@7"], time=7.5), diagnose(protocol(), **LATE)
    assert quiet.details["paths"] == [["t1", "t6", "t8", "t3"], ["t1", "t7", "t8", "t3"]]
    assert (quiet.details["verdicts"], [e.value for e in quiet.estimates]) == ({"t4": "No", "t5": "No"}, [0, 0])
    lost = {f"t1 t4 t2 {b} t8 t3" for b in ("t6", "t7")}
    unanswered = {f"t1 {a} t8 t5 t2 {b} t8 t3" for a in ("t6", "t7") for b in ("t6", "t7")}
    assert {" ".join(path) for path in late.details["paths"]} == lost | unanswered
    assert (late.details["verdicts"], late.details["any_fault"]) == ({"t4": "Un", "t5": "Un"}, "Ft")


@pytest.mark.parametrize(("race", "three", "two"), [("false", 1.5, 1.5), ("true", 0.5, 0.75)])
def test_the_probabilities_by_hand(race, three, two):
    """`three` and `two` are the mean waits where that many transitions compete."""
    message = 1 / 3 * 2 / 3 * 1 / 2 * density([three, 8, three, 2.5, two], 13)
    answer = 2 / 3 * 1 / 2 * 2 / 3 * 1 / 2 * density([three, 2.5, two, 4, three, 2.5, two], 13)
    found = diagnose(protocol(race=race), **LATE)
    assert [(e.target, e.stderr) for e in found.estimates] == [("t5", 0), ("t4", 0)]
    assert [e.value for e in found.estimates] == pytest.approx(
        np.array([answer, message]) / (message + answer), rel=1e-10
    )


def test_the_dates_of_liu_and_li():
    """Their 17.36% and 9.65% are of 38.13%, with a mean of 8.5 for t2; their t5 peaks from 5 to 6."""
    found = diagnose(protocol(**{"t2.mean": 8.5}), **LATE)
    shares = [dates(found, "t4")[start]["probability"].value / found.get(target="t4").value for start in (1, 2)]
    assert [round(share * 38.13, 2) for share in shares] == [17.36, 9.65]
    assert max(dates(diagnose(protocol(), **LATE), "t5").values(), key=lambda row: row["firings"])["from"] == 5


def test_impossible_dates_are_shown():
    found = diagnose(protocol(), **LATE)
    assert found.details["possible_dates"] == {"t4": [(2, 3)], "t5": [(5, 8)]}
    assert [start for start, row in dates(found, "t4").items() if row["possible"]] == [2]
    assert found.details["faults"].rows[1]["on_impossible_dates"] == pytest.approx(1 - 0.2530, abs=1e-4)


def test_analyze_gives_the_chance_of_a_fault_by_each_time():
    found = analyze(protocol(), observe=LATE["observe"], time=[2, 14.5], target="t4")
    assert found.get(time=2).value / found.get(time=14.5).value == pytest.approx(0.4526, abs=1e-4)


def test_silence_is_evidence():
    verdicts = [diagnose(protocol(), observe="a@1", time=time).details["any_fault"] for time in (1.9, 7.9, 8)]
    assert verdicts == ["No", "Un", "Ft"]
    markings = diagnose(protocol(), observe="a@1", time=3).details["markings"].rows
    assert {row["marking"] for row in markings} == {"p2 p6", "p2 p5"}
    assert sum(row["probability"] for row in markings) == pytest.approx(1)


def test_a_class_groups_its_transitions_and_counts_their_firings():
    found = diagnose(protocol(**{"t4.fault": "loss", "t5.fault": "loss"}), observe=["a@1", "b@24"], step=24)
    assert (found.details["verdicts"], found.get().value) == ({"loss": "Ft"}, 1)
    assert found.details["dates"].rows[0]["firings"] == pytest.approx(2)


def test_a_long_log_is_merged_and_only_some_paths_are_listed():
    observe = [f"{label}@{14 * lap + time}" for lap in range(40) for label, time in (("a", 1), ("b", 14))]
    found, once = diagnose(protocol(), observe=observe, paths=3, step=14), diagnose(protocol(), **LATE)
    assert (found.details["path_count"], len(found.details["paths"])) == (f"about 1e{40 * math.log10(6):.0f}", 3)
    chance = once.get(target="t4").value
    assert dates(found, "t4")[14 * 39]["probability"].value == pytest.approx((1 - chance) ** 39 * chance, rel=1e-8)
    assert found.details["valid_paths"].rows[0]["probability"] == pytest.approx((chance / 2) ** 40, rel=1e-8)


def test_a_wait_with_no_end_gives_verdicts_only(tmp_path):
    net = tina(tmp_path, RACE, faults=["f"])
    found = diagnose(net, observe="a@3")
    assert (found.details["verdicts"], found.estimates) == ({"f": "Un"}, [])
    assert "--set f.mean=T" in found.warnings[0]
    with pytest.raises(UnsupportedError, match="no mean"):
        analyze(net, observe="a@3")


@pytest.mark.parametrize(("mean", "time"), [(1e4, 3e4), (1, 3e3)], ids=["stiff", "past the range of floats"])
def test_stated_means_race(tmp_path, mean, time):
    net = tina(tmp_path, RACE, faults=["f"], set={"f.mean": mean, "g.mean": 2 * mean})
    odds = 2 * 200 / (200 - 1.5 / mean)
    found = diagnose(net, observe=f"a@{time}")
    assert found.get().value == pytest.approx(odds / (1 + odds), rel=1e-8)
    assert found.details["valid_paths"].rows[0]["probability"] == pytest.approx(found.get().value, rel=1e-7)


def test_instant_firings_go_by_weight_and_labels_may_share_a_time(tmp_path):
    text = "tr f [0,0] p -> q\ntr g [0,0] p -> q\ntr h : a [0,0] q -> r\ntr i : b [0,1] r ->\npl p (1)"
    net = tina(tmp_path, text, faults=["f"], set={"g.weight": 3})
    assert diagnose(net, observe=["a@0", "b@0"]).get().value == pytest.approx(0.25)
    with pytest.raises(ImpossibleEvidenceError):
        diagnose(net, observe=["b@0", "a@0"])


def test_a_future_without_rates_leaves_the_past_its_probabilities(tmp_path):
    net = tina(tmp_path, "tr f [1,3] p -> q\ntr g [1,3] p -> q\ntr h [4,5] q -> r\ntr i r -> s\npl p (1)", faults=["f"])
    found = diagnose(net, time=4, horizon=9)
    assert (found.get().value, found.details["coming"].rows[0]["possible"]) == (pytest.approx(0.5), False)
    assert "no probabilities for the coming window" in found.warnings[0]


def test_a_third_is_exact(tmp_path):
    net = tina(tmp_path, "tr f [1/3,1/3] p -> q\ntr h : a [1/3,1/3] q ->\npl p (1)", faults=["f"])
    assert diagnose(net, observe=f"a@{2 / 3}").details["possible_dates"] == {"f": [(1 / 3, 1 / 3)]}


def test_the_coming_window(tmp_path):
    net = tina(tmp_path, "tr go : a [0,1] p -> q\ntr f [2,6] q ->\npl p (1)", faults=["f"])
    soon, later = (diagnose(net, observe="a@1", time=2, horizon=h).details["coming"].rows[0] for h in (0.5, 3))
    assert (soon["possible"], soon["probability"].value) == (False, 0)
    assert (later["earliest"], later["probability"].value) == (3, pytest.approx(1 - math.exp(-3 / 4)))


@pytest.mark.parametrize(
    ("observe", "time", "message"),
    [
        (
            ["a@1", "b@9", "a@99"],
            100,
            r"observation 2, b@9, does not fit: after a@1, 'b' .* 5 to 8, 14 to 18, 23 to 28",
        ),
        (["a@2"], 2, "observation 1, a@2, .* only at 0 to 1;"),
        (["b@0.5"], 1, "'b' cannot come next at any time, only 'a' at 0 to 1"),
        (["a@1", "b@7"], 8, "cannot stay silent .* time 8: after b@7, the next label has to be 'a' at 7 to 8"),
    ],
)
def test_a_log_that_does_not_fit(observe, time, message):
    with pytest.raises(ImpossibleEvidenceError, match=message):
        diagnose(protocol(), observe=observe, time=time)


def test_a_resolution_or_a_range_lets_a_rounded_time_fit():
    assert diagnose(protocol(), observe=["a@1", "b@8.05"], resolution=0.2).details["path_count"] == 2
    assert diagnose(protocol(resolution=0.2), observe=["a@1", "b@8.05"]).details["path_count"] == 2
    assert diagnose(protocol(), observe=["a@1", "b@7.9..8.5"]).details["path_count"] == 2
    with pytest.raises(ImpossibleEvidenceError):
        diagnose(protocol(), observe=["a@1", "b@8.05"], resolution=0.09)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        ({"observe": "c@1"}, "unknown label 'c'"),
        ({"observe": "a=ok@1"}, "LABEL@T"),
        ({"observe": "a@1", "time": 0.5}, "comes after --time"),
        ({"time": "steady"}, "finite --time"),
        ({}, "nothing was observed"),
        ({"observe": "a@1", "engine": "ltpn-intervals"}, "--resolution"),
    ],
)
def test_bad_questions(question, message):
    with pytest.raises(InputError, match=message):
        diagnose(protocol(), **question)


def test_a_long_silence_stops_at_the_limit():
    with pytest.raises(LimitError, match="--max-states"):
        diagnose(protocol(), observe="a@1", time=1e9, max_states=500)


@pytest.mark.parametrize(("name", "low"), [("date_bins", 39), ("listed_firings", 500), ("class_bytes", 20_000)])
def test_each_limit_refuses_until_it_is_raised(name, low):
    question = {"observe": "a@1", "time": 40, "step": 1, "paths": 150}
    with use_limits(**{name: low}), pytest.raises(LimitError, match=name.replace("_", "-")):
        diagnose(protocol(), **question)
    with use_limits(**{name: 100 * low}):
        assert len(diagnose(protocol(), **question).details["paths"]) == 150


def test_a_silence_too_long_for_the_quadrature_keeps_its_verdicts():
    with use_limits(phase_steps=1_000):
        found = diagnose(protocol(), observe="a@1", time=600)
    assert (found.details["any_fault"], found.estimates) == ("Ft", [])
    assert "--max phase-steps=N, or use --engine sample" in found.warnings[-1]


def test_a_simulated_run_keeps_to_the_intervals_and_loses_one_message_in_three():
    rows, _ = watched(protocol(), 6_000, 3)
    sent = [(row, after) for row, after in zip(rows, rows[1:], strict=False) if row["transition"] in ("t1", "t2")]  # noqa: RUF007
    assert all(1 < after["time"] - row["time"] < 2 for row, after in sent)
    assert np.mean([after["transition"] == "t4" for _, after in sent]) == pytest.approx(1 / 3, abs=0.06)
    assert rows == watched(protocol(), 6_000, 3)[0]
    with pytest.raises(LimitError, match="--max-events"):
        faultgraph.simulate(protocol(), time=100, max_events=5)
