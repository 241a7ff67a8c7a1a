"""Translators and engines of a user's own."""

import re
import subprocess
import sys

import pytest

import faultgraph as fg
from support.route_tables import PAGE

pytestmark = pytest.mark.usefixtures("own_registries")


@pytest.fixture
def tree():
    found = fg.FaultTree()
    found.gate("top", found.fault("a", mtbf=100) | found.fault("b", mtbf=400))
    return found


def decline(*_):
    raise fg.UnsupportedError("not this one")


def test_the_documented_examples_run_before_anything_built_in_is_loaded():
    examples = re.findall(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)
    replacing = """
import faultgraph as fg
mine = fg.GSPN()
mine.place("mine")
fg.register_translator("mbspn", "gspn", lambda net: mine)
fg.register_translator("gspn", "ctbn", lambda net: fg.convert(tree, "ctbn"))
"""
    checking = """
assert fg.convert(fg.convert(mine, "mbspn"), "gspn") is mine
assert list(fg.convert(mine, "ctbn")) == ["seal", "hose", "down"]
"""
    assert len(examples) == 2
    script = "\n".join([replacing, *examples, checking])
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_translator_replaces_a_loaded_one_and_may_decline(tree):
    assert fg.convert(tree, "gspn").route == ("faulttree", "gspn")
    fg.register_translator(fg.FaultTree, fg.GSPN, decline)
    assert fg.convert(tree, "gspn").route == ("faulttree", "ctbn", "gspn")


def test_a_new_kind_joins_the_graph_with_its_options(tree):
    class Plant(fg.GSPN):
        kind = "plant"

    def to_plant(net, site):
        plant = Plant(name=site)
        plant.place(net.places[0])
        return plant

    fg.register_translator("mbspn", Plant, to_plant)
    plant = fg.convert(tree, "plant", site="north")
    assert (plant.route, plant.graph["name"]) == (("faulttree", "gspn", "mbspn", "plant"), "north")
    with pytest.raises(fg.InputError, match="needs --site"):
        fg.convert(tree, Plant)


def test_mistakes_in_a_registration_are_named(tree):
    with pytest.raises(fg.InputError, match="did you mean 'gspn'"):
        fg.register_translator("gpsn", "ctbn", decline)
    with pytest.raises(fg.InputError, match="built-in engine"):
        fg.register_engine("ctbn-chain", "ctbn", decline, measures="mttf", exact=True)
    fg.register_translator("faulttree", "gspn", lambda model: model)
    with pytest.raises(TypeError, match="gave a FaultTree"):
        fg.convert(tree, "gspn")


def test_an_engine_runs_when_named_or_automatic_and_may_decline(tree):
    def guess(model, query):
        return fg.Result("guess", [fg.Estimate.exact("mttf", 1.0, target="top")])

    fg.register_engine("guess", fg.FaultTree, guess, measures="mttf", exact=True)
    assert [fg.analyze(tree, measure="mttf", engine=e).get().value for e in ("guess", None)] == pytest.approx([1, 80])
    fg.register_engine("guess", fg.FaultTree, guess, measures="mttf", exact=True, automatic=True)
    assert fg.analyze(tree, measure="mttf").engine == "guess"
    fg.register_engine("guess", fg.FaultTree, decline, measures="mttf", exact=True, automatic=True)
    assert fg.analyze(tree, measure="mttf").get().value == pytest.approx(80)
