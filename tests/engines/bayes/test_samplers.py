import numpy as np
import pytest

from faultgraph import ImpossibleEvidenceError, LimitError, Observation, UnsupportedError, analyze
from faultgraph.engines.bayes import adaptive, program
from faultgraph.engines.sampling import batches
from faultgraph.engines.validation import z_score
from faultgraph.models.bayes_net import BayesNet
from support.bayes import chest_clinic, found, grid, joint, marginals, random_net

WEIGHTED = ["rejection", "likelihood-weighting", "adaptive"]


def rare_faults(tests=4):
    """Alarms that only a fault of probability 1e-9, or several false alarms, explain."""
    net = BayesNet()
    faults = [net.variable(f"f{i}", ["ok", "failed"], [1 - 1e-9 * i, 1e-9 * i]) for i in (1, 2, 3)]
    return net, [net.noisy_or(f"t{i}", dict.fromkeys(faults, 0.9), leak=0.01) + "=failed" for i in range(tests)]


def largest_z(sampled, exact):
    truth = {row.key: row.value for row in exact.estimates}
    return max(abs(z_score(row, truth[row.key])) for row in sampled.estimates)


@pytest.mark.parametrize("states", [1, 2, 3, 5, 8, 21])
def test_alias_tables_hold_their_rows_exactly(states):
    rng = np.random.default_rng(states)
    rows = rng.dirichlet(np.ones(states), 40) * (rng.random((40, states)) > 0.4) + np.eye(states)[-1] * 0.01
    rows /= rows.sum(axis=1, keepdims=True)
    cells = program._aliases(rows)
    columns = cells.shape[1]
    counts = np.array([np.bincount(row % columns, 2**32 // columns - row // columns, columns) for row in cells])
    counts += cells // columns
    assert (counts[:, :states] == program.as_drawn(rows) * 2**32).all()
    assert np.abs(counts[:, :states] / 2**32 - rows).max() < states * 2**-32
    assert not counts[:, :states][rows == 0].any()


@pytest.mark.parametrize("engine", WEIGHTED)
@pytest.mark.parametrize("seed", range(8))
def test_each_sampler_matches_the_full_joint(engine, seed):
    net, rng = random_net(seed), np.random.default_rng(seed)
    likelihoods = {"n8": np.eye(len(net.states("n8")))[marginals(net)["n8"].argmax()]}
    likelihoods["n5"] = 0.2 + 3 * rng.random(len(net.states("n5")))
    seen = [
        Observation(n, likelihood=dict(zip(net.states(n), w.tolist(), strict=True))) for n, w in likelihoods.items()
    ]
    result = analyze(net, engine=engine, observe=seen, samples=30_000, seed=seed)
    assert result.engine == engine
    assert abs(z_score(result.get("evidence"), joint(net, likelihoods).sum())) < 4
    for name, expected in marginals(net, likelihoods).items():
        for state, value in zip(net.states(name), expected, strict=True):
            row = result.get("probability", name, state=state)
            assert abs(z_score(row, value)) < 4
            assert 0 < row.high - row.low < 0.04


def test_forward_sampling_takes_no_evidence():
    net = chest_clinic()
    result = analyze(net, engine="sample", samples=50_001)
    assert (result.engine, result.details["effective_sample_size"]) == ("forward", 50_001)
    assert largest_z(result, analyze(net)) < 4
    with pytest.raises(UnsupportedError, match="takes no evidence"):
        analyze(net, engine="forward", observe="xray=yes")


@pytest.mark.parametrize("engine", WEIGHTED)
def test_intervals_hold_the_truth_95_times_in_100(engine):
    net, question = chest_clinic(), {"observe": ["xray=yes", "dysp=yes"], "target": ["lung", "bronc"]}
    truth = [row.value for row in analyze(net, **question).estimates]
    held = [
        row.low <= value <= row.high
        for seed in range(60)
        for row, value in zip(
            analyze(net, engine=engine, samples=8000, seed=seed, **question).estimates, truth, strict=True
        )
    ]
    assert 0.9 < np.mean(held) < 0.99


def test_the_adaptive_sampler_is_picked_for_unlikely_evidence_only():
    assert analyze(chest_clinic(), engine="sample", observe="dysp=yes").engine == "likelihood-weighting"
    net, seen = rare_faults()
    result = analyze(net, engine="sample", observe=seen)
    assert (result.engine, result.warnings) == ("adaptive", [])
    assert result.details["effective_sample_size"] > 50_000
    assert largest_z(result, analyze(net, observe=seen)) < 4


def test_likelihood_weighting_warns_when_it_may_have_missed_the_cause():
    """Every run has the same weight here, so the effective sample size alone would look perfect."""
    net, seen = rare_faults()
    result = analyze(net, engine="likelihood-weighting", observe=seen)
    assert result.details["effective_sample_size"] == 100_000
    assert "may have missed its cause" in result.warnings[0]


def test_a_proposal_too_small_for_the_posterior_is_trained(monkeypatch):
    monkeypatch.setattr(adaptive, "MOST_ENTRIES", 1)
    monkeypatch.setattr(adaptive, "_SWEEPS", (0,))
    monkeypatch.setattr(adaptive, "_RIVALS", 0)
    net = grid(8, seed=1)
    seen = [f"g{row}_{column}=a" for row in range(1, 8) for column in range(8) if (row + column) % 2]
    trained = analyze(net, engine="adaptive", observe=seen)
    assert largest_z(trained, analyze(net, observe=seen)) < 4
    monkeypatch.setattr(adaptive, "_LESSONS", 0)
    untrained = analyze(net, engine="adaptive", observe=seen)
    assert trained.details["effective_sample_size"] > 2 * untrained.details["effective_sample_size"]
    assert "no proposal close to the posterior" in untrained.warnings[0]


@pytest.mark.parametrize("entries", [1, adaptive.MOST_ENTRIES])
def test_no_rival_explanation_is_lost(monkeypatch, entries):
    """Either two faults fail together or a third alone, with equal chances of 1e-8. Three tests make loops."""
    monkeypatch.setattr(adaptive, "MOST_ENTRIES", entries)
    net = BayesNet()
    faults = [net.variable(name, "ny", [1 - p, p]) for name, p in zip("abc", (1e-4, 1e-4, 1e-8), strict=True)]
    seen = [net.deterministic(f"t{i}", "ny", "nynynyyy", parents=faults) + "=y" for i in range(3)]
    result = analyze(net, engine="adaptive", observe=seen)
    row = result.get("probability", "c", state="y")
    assert largest_z(result, analyze(net, observe=seen)) < 4
    assert 0.45 < row.low < row.high < 0.55


def test_evidence_that_was_not_reached_is_not_called_impossible():
    net, seen = rare_faults()
    with pytest.raises(LimitError, match="may only be unlikely: the sampler did not reach it in 1,000 runs"):
        analyze(net, engine="rejection", observe=seen, samples=1000)


@pytest.mark.parametrize("engine", [*WEIGHTED, "sample"])
@pytest.mark.parametrize("clash", [["either=no", "lung=yes"], ["asia=yes", "asia=no"]])
def test_impossible_evidence_is_refused(engine, clash):
    with pytest.raises(ImpossibleEvidenceError, match=f"model {', '.join(clash)} contradict"):
        analyze(chest_clinic(), engine=engine, observe=["smoke=yes", *clash], samples=1000)


def test_a_network_too_wide_goes_to_the_sampler_and_says_so():
    net, question = grid(7), {"observe": "g6_6=a", "target": "g5_5"}
    result = analyze(net, max_states=100, **question)
    assert result.warnings[0].startswith("sampled, because the network is too wide for exact inference")
    assert largest_z(result, analyze(net, **question)) < 4


def test_a_seed_repeats_and_other_evidence_needs_no_compilation():
    net = chest_clinic()
    first = analyze(net, engine="likelihood-weighting", observe="xray=yes", seed=5)
    compiled = batches._bundled.cache_info().misses
    analyze(net, engine="rejection", observe=["dysp!=yes", "smoke=yes:0.2,no:0.9"], target="tub", samples=999)
    again, other = (analyze(net, engine="likelihood-weighting", observe="xray=yes", seed=seed) for seed in (5, 6))
    assert batches._bundled.cache_info().misses == compiled
    assert found(first, "lung") == found(again, "lung") != found(other, "lung")
