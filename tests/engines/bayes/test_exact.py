import csv
import itertools
import math
import shlex
import tracemalloc

import numpy as np
import pytest

from faultgraph import ImpossibleEvidenceError, InputError, LimitError, Observation, UnsupportedError, analyze, read
from faultgraph.engines.bayes import exact, junction
from faultgraph.engines.bayes.tables import Tables
from faultgraph.engines.query import Query
from faultgraph.models.bayes_net import BayesNet
from support.bayes import chest_clinic, found, joint, marginals, random_net


def random_evidence(net, seed):
    """One hard, one negative and one soft observation, which may well be impossible together."""
    rng = np.random.default_rng(seed)
    hard, negative, soft = map(str, rng.choice(list(net), 3, replace=False))
    sizes = {name: len(net.states(name)) for name in net}
    likelihoods = {
        hard: np.eye(sizes[hard])[rng.integers(sizes[hard])],
        negative: 1 - np.eye(sizes[negative])[0] * (sizes[negative] > 1),
        soft: rng.random(sizes[soft]) * 3,
    }
    seen = [
        Observation(n, likelihood=dict(zip(net.states(n), w.tolist(), strict=True))) for n, w in likelihoods.items()
    ]
    return likelihoods, seen


@pytest.fixture(params=["as shipped", "no merging, all pruning"])
def tuning(request, monkeypatch):
    """Small networks fit one clique, so they are also solved in the way that large ones are."""
    if request.param != "as shipped":
        monkeypatch.setattr(junction, "_SMALL_CLIQUE", 0)
        monkeypatch.setattr(exact, "_CHEAP_ENTRIES", 0)


@pytest.mark.parametrize("seed", range(30))
def test_marginals_evidence_and_explanations_match_the_full_joint(seed, tuning):
    net = random_net(seed)
    likelihoods, seen = random_evidence(net, seed)
    table = joint(net, likelihoods)
    if not table.any():
        with pytest.raises(ImpossibleEvidenceError):
            analyze(net, observe=seen)
        return
    result = analyze(net, observe=seen, measure=["probability", "evidence", "mpe"])
    for name, expected in marginals(net, likelihoods).items():
        assert found(result, name) == pytest.approx(expected, abs=1e-13)
    assert result.get("evidence").value == pytest.approx(table.sum())
    assert result.get("mpe").value == pytest.approx(table.max() / table.sum())
    states = tuple(net.states(row["node"]).index(row["state"]) for row in result.details["explanation"].rows)
    assert table[states] == pytest.approx(table.max())
    some = analyze(net, observe=seen, measure="mpe", target=["n1", "n4", "n6"]).get().value
    assert some == pytest.approx(np.einsum(table, range(9), [1, 4, 6]).max() / table.sum())


@pytest.mark.parametrize("seed", [0, 2, 3, 5])
def test_pgmpy_matches_the_full_joint(seed):
    net = random_net(seed, zeros=0)
    likelihoods, seen = random_evidence(net, seed)
    result = analyze(net, observe=seen, engine="pgmpy")
    assert result.engine == "pgmpy"
    assert result.get("evidence").value == pytest.approx(joint(net, likelihoods).sum())
    for name, expected in marginals(net, likelihoods).items():
        assert found(result, name) == pytest.approx(expected, abs=1e-13)


def test_pgmpy_counts_two_equal_findings_twice():
    net = BayesNet()
    parents = [net.variable(name, "xy", [0.5, 0.5]) for name in ("cause", "known")]
    for name in "ab":
        net.variable(name, "xy", [[0.9, 0.1], [0.5, 0.5], [0.3, 0.7], [0.5, 0.5]], parents=parents)
    result = analyze(net, observe=["a=x", "b=x", "known=x"], engine="pgmpy", target="cause")
    assert found(result, "cause") == pytest.approx([0.9, 0.1])


def test_the_explanation_sums_over_the_links_of_a_noisy_chain():
    net = BayesNet()
    causes = [net.variable(f"c{i}", ["ok", "failed"], [0.4, 0.6]) for i in range(13)]
    net.noisy_or("effect", dict.fromkeys(causes, 0.2))
    result = analyze(net, observe="effect=failed", measure="mpe")
    assert result.get().value == pytest.approx(0.6**13 * (1 - 0.8**13) / (1 - 0.88**13))


def test_evidence_far_below_the_smallest_float():
    """The first half of the readings all but rules out the state that the second half then favours."""
    net = BayesNet()
    net.variable("cause", "ab", [0.5, 0.5])
    for i in range(801):
        net.variable(f"r{i}", "ab", [[0.999, 0.001], [0.001, 0.999]], parents="cause")
    seen = [f"r{i}={'ab'[i >= 400]}" for i in range(801)]
    result = analyze(net, observe=seen, target="cause")
    assert found(result, "cause") == pytest.approx([0.001, 0.999])
    assert result.details["log_evidence"] == pytest.approx(400 * math.log(0.999e-3) + math.log(0.5))
    assert "too improbable for a float" in result.warnings[0]
    with pytest.raises(UnsupportedError, match="pgmpy underflows"):
        analyze(net, observe=seen, target="cause", measure="probability", engine="pgmpy")


@pytest.mark.parametrize("engine", ["exact", "pgmpy"])
def test_impossible_evidence_names_only_the_observations_that_clash(engine):
    seen = ["smoke=yes", "either=yes", "xray=no", "lung=no", "tub=no", "asia=yes"]
    with pytest.raises(ImpossibleEvidenceError, match="model either=yes, lung=no, tub=no contradict"):
        analyze(chest_clinic(), observe=seen, engine=engine)


def test_an_intervention_tells_nothing_about_the_parents():
    result = analyze(chest_clinic(), inject="lung=yes")
    assert found(result, "smoke") == [0.5, 0.5]
    assert found(result, "xray") == pytest.approx([0.98, 0.02])


def test_a_target_keeps_the_name_it_was_asked_by():
    assert found(analyze(chest_clinic(), target="Visit to Asia"), "Visit to Asia") == [0.01, 0.99]


@pytest.mark.parametrize("question", [{"time": 5}, {"since": 0}, {"observe": "lung=yes@3"}, {"inject": "lung=yes@3"}])
def test_there_is_no_time(question):
    with pytest.raises(InputError, match="has no time"):
        analyze(chest_clinic(), **question)


def test_a_wide_network_is_refused_before_any_table_is_allocated():
    net = BayesNet()
    causes = [net.variable(f"c{i}", "abcdefghij", [0.1] * 10) for i in range(10)]
    pairs = [
        net.variable(a + b, "ab", np.full((100, 2), 0.5), parents=[a, b]) for a, b in itertools.combinations(causes, 2)
    ]
    tracemalloc.start()
    with pytest.raises(LimitError, match=r"too wide .* 1e\+10 entries \(80,000 MB\), past the limit"):
        analyze(net, engine="exact", observe=[f"{pair}=a" for pair in pairs])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7


def test_unobserved_children_do_not_make_a_network_wide():
    net = BayesNet()
    causes = [net.variable(f"c{i}", "ab", [0.5, 0.5]) for i in range(12)]
    for pair in itertools.combinations(causes, 2):
        net.deterministic("".join(pair), "ab", "abbb", parents=pair)
    tables = Tables.of(net)
    assert len(exact.plan(tables, {}, range(len(tables)), Query(max_states=1000))) == 66
    result = analyze(net, engine="exact", max_states=1000, observe="c0c1=a")
    assert [found(result, name)[0] for name in ("c0", "c1c2", "c4c5")] == [1, 0.5, 0.25]


def test_the_corpus(shared):
    folder = shared / "corpus" / "bayes"
    with (folder / "expected.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if not row["refusal"]]
    for name, of_file in itertools.groupby(rows, lambda row: row["file"]):
        net = read(folder / name)
        for options, group in itertools.groupby(of_file, lambda row: row["options"]):
            cases = list(group)
            targets = [row["target"] for row in cases if row["target"]]
            result = analyze(net, engine="exact", observe=shlex.split(options)[1::2], target=targets)
            for row in cases:
                value = result.get(row["measure"], row["target"] or None, state=row["state"] or None).value
                assert value == pytest.approx(float(row["value"]), rel=float(row["tolerance"]), abs=0), name
