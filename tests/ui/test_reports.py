"""What a report says, against figures worked out by hand."""

import dataclasses
import math
import re
import sys
from pathlib import Path

import pytest

import faultgraph as fg
from faultgraph.engines import supplements
from faultgraph.engines.result import Estimate, Result
from faultgraph.translate.formats.yaml_file import model_hash
from faultgraph.ui.reporting.answers import sentences
from faultgraph.ui.reporting.shading import PALETTE, shading_of
from faultgraph.ui.reporting.words import Words
from support.pages import AWKWARD, FORMULA, Page, awkward_tree, in_chromium, wide_tree

CASES = Path(__file__).resolve().parents[2] / "cases"


@pytest.fixture
def pair():
    tree = fg.FaultTree(name="pair")
    tree.gate("top", tree.fault("seal", mtbf=100, description="worn seal") | tree.fault("shaft", mtbf=400))
    return tree


@pytest.fixture
def page_of(tmp_path):
    def written(result, **options):
        fg.report(result, tmp_path / "report.html", **options)
        return Page(tmp_path / "report.html")

    return written


def said(result):
    return " ".join(sentences(Words(result)))


def test_a_plain_analysis_gets_curves_causes_and_a_check(pair, page_of):
    page = page_of(fg.analyze(pair, measure="probability", time=80, seed=7))
    assert list(page.text)[1:] == ["answer", "model", "plots", "ranked-causes", "results", "validation", "assumptions"]
    assert f"The chance that top is failed at 80 hours is {1 - math.exp(-1):.6f} (exact)." in page.text["answer"]
    criticality = 1 - math.expm1(-0.2) / math.expm1(-1)
    assert "seal (worn seal) matters most to the chance that top is failed at 80 hours" in page.text["answer"]
    assert all(f"{criticality:.6f}" in page.text[section] for section in ("answer", "model", "ranked-causes"))
    assert "figures agree" in page.text["validation"]
    assert all(
        part in page.text["assumptions"] for part in (model_hash(pair), "seed\n7\n", f"faultgraph {fg.__version__}")
    )


def test_the_added_curve_is_the_true_one(pair):
    result = fg.analyze(pair, measure="unreliability", time=80)
    rows = supplements.course(result, result.origin, ["top"]).estimates
    assert [row.time for row in rows] == pytest.approx([4 * step for step in range(1, 21)])
    assert [row.value for row in rows] == pytest.approx([-math.expm1(-row.time / 80) for row in rows])


def test_the_added_check_catches_a_wrong_answer(pair, page_of):
    result = fg.analyze(pair, measure="probability", time=80)
    result.estimates = [dataclasses.replace(row, value=0.5, low=0.5, high=0.5) for row in result.estimates]
    assert page_of(result).text["answer"].startswith("Answer\nThe engines disagree")


def test_a_monitored_plant_is_checked_on_its_readings_not_on_the_injected_truth(page_of):
    result = fg.diagnose(fg.read(CASES / "valve" / "valve.yaml"), inject="valve=closed@5", engine="exact", samples=4000)
    answer = page_of(result).text["answer"]
    assert result.estimates[0].value < 0.9
    assert "From the readings alone" in answer
    assert "figures agree" in answer


def test_a_brief_report_computes_nothing(pair, page_of, monkeypatch):
    result = fg.analyze(pair, time=80)
    monkeypatch.delattr(supplements, "answer")
    monkeypatch.delattr(supplements, "importance")
    assert "Not checked" in page_of(result, brief=True).text["validation"]


@pytest.mark.parametrize(
    ("verb", "engine", "numbers", "words"),
    [
        ("analyze", "any", (0.25, 0, 0.25, 0.25), "is 0.25 (exact)."),
        ("analyze", "any", (0.25, 0.01, 0.23, 0.27), "is 0.250 (95% interval 0.230 to 0.270)."),
        ("analyze", "any", (0.0, 1e-3, 0.0, 3e-3), "is 0 (95% interval 0 to 0.0030)."),
        ("analyze", "any", (0.002, 0, 0.002, 0.002), "is 0.002 (exact), or about 1 in 500."),
        ("analyze", "any", (0.002, 1e-3, 0.001, 0.004), "0.0010 to 0.0040)."),
        ("analyze", "tree-bounds", (0.25, 0.01, 0.23, 0.27), "(guaranteed bounds 0.230 to 0.270)."),
        ("uncertainty", "any", (0.25, 0.01, 0.23, 0.27), "a median of 0.250 (central 95% over the uncertain rates:"),
    ],
)
def test_each_kind_of_error_bar_is_named(pair, verb, engine, numbers, words):
    result = Result(engine, [Estimate("probability", "top", "failed", 5.0, *numbers)]).about(verb, pair)
    assert words in said(result)


def test_a_sampled_certainty_is_not_called_exact(pair):
    result = Result("any", [Estimate.exact("mttf", math.inf, target="top")], details={"samples": 100})
    assert said(result.about("analyze", pair)).endswith("is infinite (no sampling error).")


def test_a_high_uptime_is_not_rounded_to_all_of_the_time(pair):
    result = Result("any", [Estimate.exact("uptime", 1 - 2e-9, target="top", time=9.0)])
    result.about("analyze", pair, fg.Query(since=4))
    assert "works from 4 to 9 hours is 99.9999998% (exact)" in said(result)


def test_a_diagnosis_states_its_evidence_and_admits_a_tie(page_of):
    matrix = fg.DMatrix()
    matrix.test("leak", [matrix.fault("seal", mtbf=100), matrix.fault("pipe", mtbf=100)])
    answer = page_of(fg.diagnose(matrix, observe="leak=fail@10"), brief=True).text["answer"]
    assert "After observing leak=fail@10:\nNo one suspect leads" in answer
    matrix.set_value("pipe.mtbf", 900)
    assert "The leading suspect is seal." in said(fg.diagnose(matrix, observe="leak=fail@10"))


def test_the_worst_node_is_darkest(pair):
    for measure in ("probability", "uptime"):
        result = fg.analyze(pair, measure=measure, target="all", time=80)
        shading = shading_of(result, Words(result))
        assert shading.ranked() == ["top", "seal", "shaft"]
        steps = [PALETTE.index(shading.style(name)["fillcolor"]) for name in shading.ranked()]
        assert steps == sorted(steps, reverse=True)
        assert steps[0] > steps[-1]


def test_a_report_shows_the_model_as_it_was_analysed(pair, page_of, tmp_path):
    result, before = fg.analyze(pair, time=80), model_hash(pair)
    fg.write(pair, tmp_path / "pair.yaml")
    pair.set_value("seal.mtbf", 101)
    assert model_hash(fg.read(tmp_path / "pair.yaml")) == before != model_hash(pair)
    assert before in page_of(result, brief=True).text["assumptions"]


def test_a_copy_of_a_net_has_the_same_hash():
    net = fg.GSPN()
    first, second = net.place("first"), net.place("second")
    net.transition("join", inputs=[second, first], rate=1)
    assert model_hash(net.copy()) == model_hash(net)


def test_the_losses_of_a_translation_are_assumptions(pump, page_of):
    tree = fg.convert(pump, "faulttree")
    page = page_of(fg.analyze(tree, time=5), brief=True)
    assert tree.notes
    assert all(part in page.text["assumptions"] for part in (*tree.notes, "ctbn → faulttree"))
    assert "under Assumptions" in page.text["answer"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("cutsets pump", "It has 21 single points of failure."),
        ("importance pump --time 100", "Fmm1 (Motor bearings worn) matters most"),
        ("testability pump", "Some test responds to 100% of failures"),
        ("uncertainty pump --error-factor 3 --measure mttf --draws 200", "central 95% over the uncertain rates"),
        ("formula pump --target Fsh --no-repair", "closed forms for Fsh"),
        ("info pump", "21 faults, 8 gates, 11 tests"),
        ("hazards batch_mixing/batch-mixing.yaml", "found 3 minimal causes of off_spec"),
        ("simulate batch_mixing/batch-mixing.yaml --inject V1=closed@0.5", "The hazard came about"),
        ("risk workcell/workcell.yaml", "the riskiest chain is Buffer2 failure -> Machine1 failure"),
        ("diagnose alternating_bit/alternating-bit.yaml --observe a@1 --observe b@7", "No fault has occurred"),
        ("case workcell", "checked against the paper"),
    ],
)
def test_every_command_reports(cli, monkeypatch, tmp_path, words, expected):
    monkeypatch.chdir(CASES)
    run = cli(*words.split(), "--json", "--brief", "--report", tmp_path / "report.html")
    assert run.json["engine"]
    page = Page(tmp_path / "report.html")
    assert expected in page.text["answer"]
    assert "svg" in page.tags
    assert f"faultgraph {words}" in page.text["assumptions"]


def test_a_fit_names_its_credible_interval(page_of):
    net = fg.CTBN()
    net.fault("seal", mtbf=1000, mttr=2)
    fitted = fg.fit(net, [{"time": 300, "fault": "seal", "downtime": 4}], until=1004)
    assert re.search(r"MTTR of seal is 3\.0 hours \(95% credible .*The model had 2\.", page_of(fitted).text["answer"])


def test_a_report_is_written_whole_or_not_at_all(cli, pump_folder, tmp_path):
    old = tmp_path / "report.html"
    old.write_text("old")
    for words in (["--target", "nothing", "--report", old], ["--report", tmp_path / "report.pdf"], ["--brief"]):
        run = cli("analyze", pump_folder, *words)
        assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert cli("info", pump_folder, "--report", old / "inside.html").status == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.html", "old")]


def test_names_stay_text_in_a_page_and_a_notebook(page_of):
    tree = awkward_tree()
    result = fg.importance(tree, time=10)
    for page in (page_of(result, brief=True), Page(result._repr_html_()), Page(tree._repr_html_())):
        text = "".join(page.text.values())
        assert {AWKWARD, FORMULA} <= set(text.splitlines())
        assert page.tags.count("script") == ("html" in page.tags)
    assert "</title><i>plant" in page.text[""]


def test_a_notebook_shows_an_unfinished_model():
    assert re.search("unfinished stochastic Petri net.*no places", Page(fg.GSPN()._repr_html_()).text[""])


def test_a_large_model_is_drawn_around_what_matters(page_of, monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    drawn = page_of(fg.importance(wide_tree(), measure="criticality"), brief=True).text["model"]
    part, whole = (set(text.splitlines()) for text in drawn.split("All 501 nodes"))
    assert {"top", "g99", "e99.0"} <= part
    assert "e0.0" not in part
    assert set(wide_tree()) <= whole


def test_a_deep_tree_shows_its_worst_event_with_the_way_there_cut_short(page_of):
    tree = fg.FaultTree()
    below = tree.event("worst", 0.5)
    for level in range(70):
        below = tree.gate(f"g{level}", "or", [below, tree.event(f"e{level}", 1e-6 * (1 + level))])
    part = page_of(fg.importance(tree, measure="criticality"), brief=True).text["model"].split("All 141 nodes")[0]
    assert {"g69", "worst"} <= set(part.splitlines())
    (skipped,) = re.findall(r"^via (\d+)$", part, re.MULTILINE)
    assert int(skipped) + len(re.findall(r"^g\d+$", part, re.MULTILINE)) == 70


_PROBE = """(page) => {
  const document = page.document, whole = document.querySelector(".whole");
  const texts = [...document.querySelectorAll(".fitted svg text")];
  const fits = (text) => text.getBBox().width <= text.closest(".node").firstChild.getBBox().width;
  if (whole) {
    whole.open = true;
    whole.querySelector("button").click();
    whole.querySelector("input").value = "e3.2";
    whole.querySelector("input").dispatchEvent(new page.Event("input"));
  }
  const [node, frame] = [".found", ".window"].map((name) => document.querySelector(name)?.getBoundingClientRect());
  return {
    requests: page.performance.getEntriesByType("resource").length,
    spills: document.documentElement.scrollWidth > page.innerWidth,
    images: [...document.images].map((image) => image.naturalWidth > 0),
    smallest: Math.min(...texts.map((text) => text.getBoundingClientRect().height)),
    fitting: texts.filter((text) => text.closest(".node")).every(fits),
    found: node ? node.top >= frame.top && node.bottom <= frame.bottom && document.querySelector("output").value : null,
  };
}"""


def test_reports_in_a_browser_at_the_width_of_a_phone(pump, tmp_path):
    results = {
        "pump": fg.analyze(pump, measure="unreliability", target="gates", time=[100, 1000, 5000]),
        "awkward": fg.cutsets(awkward_tree(), time=10),
        "wide": fg.importance(wide_tree(), measure="criticality"),
    }
    pages = [tmp_path / f"{name}.html" for name in (*results, "broken")]
    for result, page in zip(results.values(), pages, strict=False):
        fg.report(result, page, brief=True)
    # That the console would tell: this copy asks for another local file, and has a script that is not ours.
    pages[-1].write_bytes(
        pages[1].read_bytes().replace(b"</main>", b'<img src="other.png"><script>x()</script></main>')
    )
    (*sound, _), console = in_chromium(pages, _PROBE)
    assert len(console) == 2
    assert all("broken.html" in line for line in console)
    for seen in sound:
        assert (seen["requests"], seen["spills"], seen["images"], seen["fitting"]) == (0, False, [True], True)
        assert seen["smallest"] >= 8
    assert sound[-1]["found"] == "1 of 1"
