import math
import os
import sys

import pytest

import faultgraph as fg
from support.any_model import pair_id, sample_file, text_samples


@pytest.fixture(autouse=True)
def _own_recursion_limit():
    before = sys.getrecursionlimit()
    yield
    sys.setrecursionlimit(before)


@pytest.fixture
def load(tmp_path):
    def read(name, text, **options):
        (tmp_path / name).write_text(text)
        return fg.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(("found", "kind"), text_samples(), ids=pair_id)
def test_every_format_keeps_to_the_limits_on_size(found, kind, tmp_path):
    path = sample_file(tmp_path, found, kind)
    size = path.stat().st_size
    with fg.use_limits(file_bytes=size - 1), pytest.raises(fg.LimitError, match=f"{size:,} bytes.*file-bytes=N"):
        fg.read(path)
    with fg.use_limits(file_items=10), pytest.raises(fg.LimitError, match="file-items=N"):
        fg.read(path)
    with fg.use_limits(file_bytes=size, file_items=size):
        assert fg.read(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs pipes and devices")
def test_endless_files_are_refused(tmp_path):
    os.mkfifo(tmp_path / "model.yaml")
    with pytest.raises(fg.InputError, match="is a pipe or a device"):
        fg.read(tmp_path / "model.yaml")
    (tmp_path / "readings.csv").symlink_to("/dev/zero")
    with fg.use_limits(file_bytes=1000), pytest.raises(fg.LimitError, match="bytes or more"):
        fg.Query.of(evidence=tmp_path / "readings.csv")


def doubling(first, line, count=60):
    return first + "".join(line.replace("THIS", f"a{i}").replace("LAST", f"a{i - 1}") for i in range(1, count))


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.yaml", doubling("a0: &a0 [x]\n", "THIS: &THIS [*LAST, *LAST]\n"), r"line \d+: its aliases.*file-items"),
        ("a.yaml", doubling(f"a0: &a0 {'x' * 9999}\n", "THIS: &THIS [*LAST, *LAST]\n"), "aliases.*file-bytes"),
        ("a.yaml", doubling("a0: &a0 [x]\n", "THIS: &THIS [*LAST]\n", 500), "nested too deeply"),
        ("a.yaml", "kind: gspn\nplaces: &all {p: *all}", r"line 2: the alias '\*all' refers to itself"),
        ("a.yaml", "a: " + "[" * 50_000, "line 1: this value is nested too deeply"),
        ("a.xml", '<!DOCTYPE x [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><opsa-mef>&b;</opsa-mef>', "XML entity"),
        ("a.pnml", '<!DOCTYPE x [<!ENTITY a SYSTEM "other.txt">]><pnml>&a;</pnml>', "XML entity"),
        ("a.dft", "toplevel a; a lambda=9^9^9;", "too large"),
        ("a.dft", f"toplevel a; a lambda={'9' * 5000};", "out of range"),
        ("a.dft", f"toplevel a; a lambda={'*'.join(['1e300'] * 5000)};", "long expression is too large"),
        ("a.bif", "variable a {type discrete [999999999] {x, y};}", "declares 999999999 states"),
        (
            "a.bif",
            doubling("", "variable THIS {type discrete [2] {x, y};}\n", 41)
            + doubling("probability (", "THIS ", 41)
            + ") {default 0.5 0.5;}",
            "line 41: .*1,099,511,627,776 entries",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_would_expand_is_refused(load, name, text, said):
    with pytest.raises(fg.FaultgraphError, match=said):
        load(name, text)


@pytest.mark.parametrize("file", ["net.pnml", "net.pnpro"])
def test_parameters_that_double_are_not_written_out(load, tmp_path, file):
    start = "kind: gspn\nplaces: {p: 1}\ntransitions: {t: {inputs: p, rate: a59}}\nparameters:\n  a0: p\n"
    with pytest.raises(fg.LimitError, match="too long with its names written out"):
        fg.write(load("net.yaml", doubling(start, "  THIS: LAST * LAST\n")), tmp_path / file)


def open_psa(formula='<basic-event name="e"/>', value='<float value="0.25"/>'):
    gate = f'<define-gate name="top">{formula}</define-gate>'
    return f'<opsa-mef>{gate}<define-basic-event name="e">{value}</define-basic-event></opsa-mef>'


def nested(opening, core, closing, depth):
    return opening * depth + core + closing * depth


_TREE = "kind: faulttree\nnodes:\n  top: {gate: or, inputs: [e]}\n  e: {probability: %s}\n"
_LAW = '<exponential><float value="1"/><system-mission-time/></exponential>'
_PART = "  THIS: {use: {x: {part: LAST}}}\n"
_PLACE = '<place id="p"><initialMarking><text>3</text></initialMarking></place>'
DEEP = {
    "expression.dft": (lambda n: f"toplevel e; e prob={nested('abs(', '0.25', ')', n)};", 0.25),
    "differences.dft": (lambda n: f"toplevel e; e prob=0.25{' - 0' * n};", 0.25),
    "law.xml": (lambda n: open_psa(value=nested("<abs>", _LAW, "</abs>", n)), -math.expm1(-1)),
    "law.yaml": (lambda n: _TREE % nested("{abs: [", "{exponential: [1, time]}", "]}", n), -math.expm1(-1)),
    "pages.pnml": (lambda n: f"<pnml><net>{nested('<page>', _PLACE, '</page>', n)}</net></pnml>", 3),
    "parts.yaml": (
        lambda n: doubling(
            f"kind: gspn\nuse: {{x: {{part: a{n}}}}}\nparts:\n  a0: {{places: {{p: 3}}}}\n", _PART, n + 1
        ),
        3,
    ),
}


@pytest.mark.parametrize("name", DEEP)
def test_nesting_is_refused_until_the_limit_is_raised(load, tmp_path, name):
    text, expected = DEEP[name][0](600), DEEP[name][1]
    with pytest.raises(fg.LimitError, match=r"line \d+: .*nested too deeply.*--max nesting=N"):
        load(name, text)
    with fg.use_limits(nesting=610):
        fg.write(load(name, text), tmp_path / "again.yaml")
        answer = fg.analyze(fg.read(tmp_path / "again.yaml"), time=1, engine="exact")
    assert answer.estimates[-1].value == pytest.approx(expected)


def test_no_option_overflows_the_stack(load):
    with fg.use_limits(nesting=10**6), pytest.raises(fg.LimitError, match="no option allows"):
        load("a.dft", DEEP["expression.dft"][0](5000))


def test_an_open_psa_formula_may_have_any_depth(load, tmp_path):
    tree = load("a.xml", open_psa(nested("<not>", '<basic-event name="e"/>', "</not>", 5001)))
    assert len(tree.with_role("gate")) == 5001
    assert fg.analyze(tree).get(state="failed").value == 0.75


def test_nested_cardinalities_share_their_arguments(load):
    opening = '<cardinality min="1" max="1"><constant value="false"/>'
    tree = load("a.xml", open_psa(nested(opening, '<basic-event name="e"/>', "</cardinality>", 40)))
    assert len(tree) < 250
    assert fg.analyze(tree).get(state="failed").value == pytest.approx(0.25)
