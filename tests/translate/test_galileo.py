import math

import pytest

import faultgraph as fg
from faultgraph import FaultTree, InputError, UnsupportedError
from faultgraph.models.distributions import Gamma, Lognormal, Uniform, Weibull
from faultgraph.models.laws import TIME, Law
from faultgraph.models.parts import BasicEvent, Dependency, DynamicGate, Fault, Gate, Restriction
from support.dynamic_trees import random_tree

EVERYTHING = """
/* A comment over
   two lines; with a semicolon */
param x; param unused;
toplevel "the top";
"the top" or Vote "a;b//c" F Order;   // a dependency and a restriction are only tied in
Vote 2of4 A B C Only;
Other vot2 A B C;
"a;b//c" HSP A
   B;
Late pand<= C D;
First por D E';
F fdep E' A B;
P pdep=x/2 A C;
Order seq C D;
Only mutex E' W;
A lambda = 100*x dorm=0;
B lambda=2 phases=3 dorm=.5 cov=1 repl=1;
C prob=0.25 dorm=0;
D lambda=0;
E' mean=2 stddev=0.5;
W shape=2 rate=9000;
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "tree.dft").write_bytes(text if isinstance(text, bytes) else text.encode())
        return fg.read(tmp_path / "tree.dft", **options)

    return read


def test_every_construct(read):
    tree = read(EVERYTHING, set={"x": "0.5"})
    assert tree.top_events() == ["the top"]
    assert {name: (part, inputs) for name, part, inputs, _ in tree.entries()} == {
        "the top": (Gate(type="or"), ["Vote", "a;b//c"]),
        "Vote": (Gate(type="2/3"), ["A", "B", "C"]),
        "Other": (Gate(type="2/3"), ["A", "B", "C"]),
        "a;b//c": (DynamicGate(type="spare"), ["A", "B"]),
        "Late": (DynamicGate(type="pand"), ["C", "D"]),
        "First": (DynamicGate(type="por"), ["D", "E'"]),
        "F": (Dependency(), ["E'", "A", "B"]),
        "P": (Dependency(probability=0.25), ["A", "C"]),
        "Order": (Restriction(type="seq"), ["C", "D"]),
        "Only": (Restriction(type="mutex"), ["E'", "W"]),
        "A": (Fault(mtbf=0.02, dormancy=0), []),
        "B": (Fault.of("B", life=Gamma(shape=3, scale=0.5), dormancy=0.5), []),
        "C": (BasicEvent(probability=0.25), []),
        "D": (BasicEvent(probability=0), []),
        "E'": (Fault.of("E'", life=Lognormal(median=math.exp(2), sigma=0.5)), []),
        "W": (Fault.of("W", life=Weibull(shape=2, scale=9000)), []),
    }
    assert any("read as its scale" in note for note in tree.notes)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_windows_files(read, encoding):
    text = 'toplevel "Kühler";\r\n"Kühler"\tlambda=4;\r\n'
    assert read(text.encode(encoding)).part("Kühler").mtbf == 0.25


@pytest.mark.parametrize("extension", ["dft", "yaml"])
def test_round_trips(read, tmp_path, extension):
    for tree in (read(EVERYTHING, set={"x": 0.03}), *map(random_tree, range(15))):
        fg.write(tree, tmp_path / f"again.{extension}")
        assert fg.read(tmp_path / f"again.{extension}").same_as(tree)


def test_laws_and_house_events_are_written_as_what_they_mean(tmp_path):
    tree = FaultTree()
    inputs = [
        tree.event("a", Law("exponential", 0.3, TIME)),
        tree.house("on", True),
        tree.fault("b", mtbf=10, cost=5, description="the\nseal"),
    ]
    tree.gate("top", "and", inputs)
    fg.write(tree, tmp_path / "tree.dft")
    assert (tmp_path / "tree.dft").read_text().splitlines() == [
        "// Left out: costs.",
        'toplevel "top";',
        '"a" lambda=0.3 dorm=1;',
        '"on" prob=1 dorm=1;',
        '"b" lambda=0.1 dorm=1; // the seal',
        '"top" and "a" "on" "b";',
    ]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda t: t.gate("top", "or", [t.fault("a", mtbf=1, mttr=1)]), "repair of 'a'; add --no-repair"),
        (lambda t: t.gate("top", ~t.fault("a", mtbf=1)), "not gate 'top'"),
        (lambda t: t.gate("top", "or", [t.fault("a", mtbf=1)], delay=1), "delayed gate 'top'"),
        (lambda t: t.gate("top", "or", [t.fault('a"b', mtbf=1)]), "quotation mark"),
        (lambda t: t.gate("top", "or", [t.fault("a", life=Uniform(low=1, high=2))]), "life of 'a'"),
        (lambda t: t.gate("top", "or", [t.event("a", Law("GLM", 0.1, 1, 0, TIME))]), "both a rate and a chance"),
        (lambda t: t.gate("top", "or", [t.event("a", Law("periodic-test", 1, 2, 3, TIME))]), "law periodic-test"),
        (lambda t: [t.gate(name, "or", [t.fault(name * 2, mtbf=1)]) for name in "ab"], "one top event"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, build, message):
    build(tree := FaultTree())
    with pytest.raises(UnsupportedError, match=message):
        fg.write(tree, tmp_path / "tree.dft")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("T or A B\nB lambda=1;", "line 3: a ';' is missing"),
        ("T lambda=1\nB lambda=1;", "line 3: a ';' is missing"),
        ("T or A", "line 3: the last statement has no ';'"),
        ('T or "A;', "line 3: a quotation mark is not closed"),
        ("T or \u201cA\u201d;", "curly quotation mark"),
        ("T or A; /* B", "comment is not closed"),
        ("T or A; toplevel A;", "second toplevel"),
        ("U or A;", "line 1: unknown top event 'T'"),
        ("T;", "'T' has no definition"),
        ("T or Aa;", "line 3: 'T' has unknown input 'Aa'; did you mean 'A'"),
        ("T pnad A;", "did you mean 'pand'"),
        ("T 2of3 A;", "2of3 with 1 inputs"),
        ("T or A; A lambda=2;", "'A' is defined twice"),
        ("T and U; U and T A;", "cycle: . -> . -> ."),
        ("T lambda=-1;", "lambda of 'T' must be 0 or more"),
        ("T lambda=0,5;", "decimal point"),
        ("T lambda=;", "lambda of 'T' has no value"),
        ("T lambda=1/0;", "divides by zero"),
        ("T lambda=__import__('os');", "cannot read the expression"),
        ("T lambda=y;", "add the line: param y;"),
        ("param x; param y; T lambda=y;", "add --set x=VALUE --set y=VALUE"),
        ("T lambda=1 lambda=2;", "'lambda' is given twice"),
        ("T lamda=1;", "did you mean 'lambda'"),
        ("T lambda=1 prob=0.5;", "'T' has lambda and prob; give one of"),
        ("T dorm=1;", "no law of failure"),
        ("T prob=2;", "probability from 0 to 1"),
        ("T lambda=1 phases=1.5;", "whole number"),
        ("T mean=5000 stddev=1;", "logarithm"),
        ("T fdep A B; B prob=0;", "never fails"),
        ("T or A; F fdep A T;", "'T', which is no basic event"),
        ("T wsp B C; B or A; C and A;", "modules '.' and '.' overlap in 'A'"),
        ("T and B C; B wsp A; C wsp A;", "'A' is the primary of both 'B' and 'C'"),
    ],
)
def test_bad_files(read, lines, message):
    with pytest.raises(InputError, match=message):
        read(f"toplevel T;\nA lambda=1;\n{lines}")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("T pand< A;", "exclusive"),
        ("T 2insp3 A;", "inspection"),
        ("T lambda=1 cov=0.9;", "coverage"),
        ("T lambda=1 repair=2;", "repair"),
        ("T lambda=1 repl=2;", "replication"),
    ],
)
def test_other_dialects_are_refused_by_name(read, line, message):
    with pytest.raises(UnsupportedError, match=f"line 2: 'T' .*{message}"):
        read(f"toplevel T; A lambda=1;\n{line}")


def test_an_empty_file(read):
    with pytest.raises(InputError, match="names no top event"):
        read("// nothing\n")
