"""Ctrl-C keeps the batches that were finished, where they answer the question."""

import pytest

import faultgraph as fg


def press_ctrl_c(done, total):
    raise KeyboardInterrupt


def system():
    tree = fg.FaultTree()
    tree.gate("top", tree.fault("a", mtbf=100, mttr=10) | tree.fault("b", mtbf=400, mttr=10))
    return tree


def static_tree():
    tree = fg.FaultTree()
    tree.gate("top", tree.event("a", probability=0.1) | tree.event("b", probability=0.2))
    return tree


def dynamic_tree():
    tree = fg.FaultTree()
    tree.gate("top", "pand", [tree.fault("a", mtbf=100), tree.fault("b", mtbf=400)])
    return tree


@pytest.mark.parametrize(
    ("model", "time"),
    [
        (system(), 50),
        (static_tree(), None),
        (dynamic_tree(), 200),
        (fg.convert(system(), "gspn"), 50),
        (fg.convert(system(), "bayes", time=50), None),
    ],
    ids=["ctbn", "tree", "dft", "gspn", "bayes"],
)
def test_every_sampler_gives_what_it_had_reached(model, time):
    question = {"measure": "probability", "target": "top", "time": time}
    with pytest.raises(fg.Interrupted) as stop:
        fg.analyze(model, engine="sample", samples=5_000_000, progress=press_ctrl_c, **question)
    found, runs = stop.value.result.get(state="failed"), stop.value.result.details["samples"]
    exact = fg.analyze(model, engine="exact", **question).get(state="failed").value
    assert 0 < runs < 1_000_000
    assert found.stderr == pytest.approx((exact * (1 - exact) / runs) ** 0.5, rel=0.1)
    assert found.value == pytest.approx(exact, abs=4 * found.stderr)


def test_a_diagnosis_keeps_its_posteriors():
    model = fg.convert(system(), "ctbn")
    model.test("alarm", ["a", "b"], nd=0.1, fa=0.01)
    with pytest.raises(fg.Interrupted) as stop:
        fg.diagnose(model, observe="alarm=fail@50", engine="sample", samples=1_000_000, progress=press_ctrl_c)
    exact = fg.diagnose(model, observe="alarm=fail@50", engine="exact").estimates
    for found, truth in zip(stop.value.result.estimates, exact, strict=True):
        assert found.key == truth.key
        assert found.value == pytest.approx(truth.value, abs=4 * found.stderr)


def test_a_sampler_that_is_only_a_step_gives_no_result():
    with pytest.raises(KeyboardInterrupt) as stop:
        fg.validate(system(), measure="probability", target="top", time=50, samples=5_000_000, progress=press_ctrl_c)
    assert not isinstance(stop.value, fg.Interrupted)
