import warnings

import numpy as np
import pytest

from faultgraph import InputError, UnsupportedError, analyze, read, write
from faultgraph.models.bayes_net import BayesNet
from faultgraph.models.errors import LossWarning
from faultgraph.translate.bayes_pgmpy import from_pgmpy, to_pgmpy
from support.bayes import chest_clinic, found, joint, marginals, random_net

# One network in every format. `wet` is on line 10 or so; its rows are (0.9 0.1), (0.6 0.4) and (0.2 0.8).
FILES = {
    "bif": """network "garden" { property author = "me; myself"; }
/* the
   weather */
variable rain { type discrete [ 3 ] { <5, Asy/Patch, 12+ }; }
variable wet { property position = (1, 2); type discrete [2] { "not wet" "very wet" }; } // the lawn
probability ( rain ) { table 0.5 0.25 0.25; }
probability ( wet | rain ) {
  (12+) 0.2, 0.8;
  (<5) 0.9, 0.1;
  (Asy/Patch) 0.6, 0.4;
}
""",
    "net": """% the garden
net { name = "garden"; HR_Desc = "100% {wet};
really"; }
node wet { label = "Lawn"; states = ("not wet" "very wet"); position = (1 2); }
discrete node rain { states = ("<5" "Asy/Patch" "12+"); subtype = label; }
potential (rain) { data = ( 0.5 0.25 2.5E-001 ); experience = 4; }
potential (wet | rain) { data
  = (( 0.9 0.1 ) % rain=<5
     ( 0.6 0.4 )
     ( 0.2 0.8 )); }
""",
    "bifxml": """<?xml version="1.0"?>
<!DOCTYPE BIF [ <!ELEMENT BIF ( NETWORK )*> ]>
<BIF VERSION="0.3"><NETWORK><NAME>garden</NAME>
<VARIABLE TYPE="nature"><NAME>rain</NAME><OUTCOME>&lt;5</OUTCOME><OUTCOME>Asy/Patch</OUTCOME><OUTCOME>12+</OUTCOME>
</VARIABLE><VARIABLE><NAME>wet</NAME><OUTCOME>not wet</OUTCOME><OUTCOME>very wet</OUTCOME></VARIABLE>
<DEFINITION><FOR>rain</FOR><TABLE>0.5 0.25 0.25</TABLE></DEFINITION>
<DEFINITION><FOR>wet</FOR><GIVEN>rain</GIVEN><TABLE>
  0.9 0.1
  0.6 0.4
  0.2 0.8
</TABLE></DEFINITION></NETWORK></BIF>
""",
    "xdsl": """<smile id="garden"><nodes>
<cpt id="rain"><state id="&lt;5"/><state id="Asy/Patch"/><state id="12+"/>
<probabilities>0.5 0.25 0.25</probabilities>
</cpt>
<cpt id="wet"><state id="not wet"/><state id="very wet"/>
<parents>rain</parents>
<probabilities>
  0.9 0.1
  0.6 0.4
  0.2 0.8</probabilities></cpt>
</nodes><extensions><genie/></extensions></smile>
""",
    "yaml": """kind: bayes
name: garden
nodes:
  rain: {states: [<5, Asy/Patch, 12+], table: [0.5, 0.25, 0.25]}
  wet:
    states: [not wet, very wet]
    parents: [rain]
    table:
      - [0.9, 0.1]
      - [0.6, 0.4]
      - [0.2, 0.8]
""",
}
ROW_LINES = {"bif": 10, "net": 9, "bifxml": 9, "xdsl": 9, "yaml": 10}


@pytest.fixture
def load(tmp_path):
    def load(extension, *changes):
        text = FILES[extension]
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / f"garden.{extension}").write_text(text)
        return read(tmp_path / f"garden.{extension}")

    return load


def middle_row(extension, *numbers):
    between = ", " if extension in ("bif", "yaml") else " "
    return between.join(["0.6", "0.4"]), between.join(numbers)


def awkward():
    net = BayesNet(name="a probability network")
    net.variable(
        "CO2 report", ["<7.5", ">=7.5", "lt_7_5", "4-10 days"], [0.1, 0.2, 0.3, 0.4], description='node x; "y"'
    )
    net.variable("co2_report", ["1.0", "table", "é"], [0.5, 0.5, 0], description="50% // variable {a=b}\n")
    net.variable("subnode", ["0", "1"], np.random.default_rng(0).dirichlet([1, 1], 12), parents=list(net))
    net.variable("1st", ["a (b)", "c,d"], [[1e-9, 1 - 1e-9], [0.5, 0.5]] * 4, parents=["CO2 report", "subnode"])
    net.mark("1st", faults="c,d", observable=True)
    return net


@pytest.mark.parametrize("extension", FILES)
def test_every_format_is_read(load, extension):
    net = load(extension)
    assert (net.name, net.notes) == ("garden", [])
    assert net.states("rain") == ("<5", "Asy/Patch", "12+")
    assert net.table("wet").tolist() == [[0.9, 0.1], [0.6, 0.4], [0.2, 0.8]]
    assert found(analyze(net, observe="wet=very wet"), "rain") == pytest.approx([1 / 7, 2 / 7, 4 / 7])


@pytest.mark.parametrize("extension", FILES)
@pytest.mark.parametrize(
    ("row", "message"), [(("1.4", "-0.4"), "'wet' has the negative entry -0.4"), (("0", "0"), "'wet' is all zero")]
)
def test_a_bad_row_is_refused_with_its_file_line_and_node(load, extension, row, message):
    with pytest.raises(InputError, match=rf"garden\.{extension}, line {ROW_LINES[extension]}: .*{message}"):
        load(extension, middle_row(extension, *row))


@pytest.mark.parametrize("extension", FILES)
@pytest.mark.parametrize("row", [("0.6",), ("0.6", "0.3", "0.1")])
def test_a_table_of_the_wrong_size_is_refused(load, extension, row):
    with pytest.raises(InputError, match=rf"garden\.{extension}, line \d+: .*'wet' has .* numbers"):
        load(extension, middle_row(extension, *row))


@pytest.mark.parametrize("extension", FILES)
def test_weights_are_normalised_with_a_warning(load, extension):
    net = load(extension, middle_row(extension, "3", "2"))
    assert net.table("wet")[1] == pytest.approx([0.6, 0.4])
    assert "normalised, in wet" in net.notes[0]


@pytest.mark.parametrize(
    ("extension", "old", "new", "message"),
    [
        ("bif", "( rain ) { table", "( rain | wet ) { default", r"line \d+: these nodes form a cycle: rain -> wet"),
        ("net", "(rain) { data = (", "(rain | wet) { data = ( 1 1 1", r"line 7: these nodes form a cycle: wet -> rain"),
        ("bif", "  (12+) 0.2, 0.8;\n", "", r"line 7: the table of 'wet' .* no row \(12\+\)"),
        ("bif", "(12+)", "(<5)", "line 9: the table of 'wet' gives a row twice"),
        ("bif", "(12+)", "(13+)", r"line 8: unknown state of 'rain' .* did you mean '12\+'"),
        ("bif", "[ 3 ]", "[ 4 ]", "line 4: 'rain' declares 4 states and lists 3"),
        ("bif", "0.2, 0.8;", "0.2, 0.8", "line 8: expected a row of the table of 'wet' that ends with ';'"),
        ("bif", "0.6, 0.4;\n}\n", "0.6, 0.4;\n", "the file ends"),
        ("bif", "wet | rain", "wet | rein", "line 7: 'wet' has unknown parent 'rein'; did you mean 'rain'"),
        ("bif", "probability ( rain ) { table 0.5 0.25 0.25; }", "", "line 4: node 'rain' has no table"),
        ("bif", "// the lawn", "variable wet { type discrete [1] { a }; }", "'wet' is defined twice"),
        ("net", "0.6 0.4", "0.6 O.4", "line 9: the table of 'wet' has 'O.4' where a number should be"),
        ("net", "0.6 0.4", "0.6 nan", "line 9: row 2 of the table of 'wet' has the entry nan"),
        ("net", "(rain) { data", "(rain) { date", "'rain' has 'date' and no data"),
        ("net", "(rain) {", "(wet) { data = (1 1); } potential (rain) {", "'wet' has two tables"),
        ("bifxml", "GIVEN>", "PARENT>", "line 7: unknown element in <DEFINITION> 'PARENT'"),
        ("yaml", "table: [0.5", "tabel: [0.5", "line 4: unknown key 'tabel'; did you mean 'table'"),
    ],
)
def test_a_broken_file_gets_one_message(load, extension, old, new, message):
    with pytest.raises(InputError, match=message):
        load(extension, (old, new))


@pytest.mark.parametrize(
    ("extension", "old", "new", "message"),
    [
        ("net", "discrete node rain", "continuous node rain", "'rain' is a continuous node"),
        ("net", "discrete node rain", "decision rain", "'rain' is a decision node"),
        ("net", "data = ( 0.5 0.25 2.5E-001 )", "model_data = ( Binomial (2, 0.5) )", "'rain' has an expression"),
        ("bifxml", "nature", "utility", "'rain' is a utility node"),
        ("xdsl", "</nodes>", '<noisyadder id="sum"/></nodes>', "'sum' is a <noisyadder> node"),
        ("xdsl", "</nodes>", '</nodes><dynamic numslices="3"/>', "<dynamic>"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(load, extension, old, new, message):
    with pytest.raises(UnsupportedError, match=message):
        load(extension, (old, new))


def test_a_bif_table_has_the_node_s_own_state_vary_slowest(load):
    rows = "(12+) 0.2, 0.8;\n  (<5) 0.9, 0.1;\n  (Asy/Patch) 0.6, 0.4;"
    flat = load("bif", (rows, "table 0.9 0.6 0.2 0.1 0.4 0.8;"), ("wet | rain", '"wet" "rain"'))
    assert flat.same_as(load("bif"))


def test_a_hugin_class_with_unnamed_states(load):
    opening = ('net { name = "garden";', "class garden {"), ('really"; }', 'really";'), ("0.8 )); }", "0.8 )); } }")
    numbered = '("<5" "Asy/Patch" "12+"); subtype = label', '("" "" ""); subtype = interval; state_values = (0 5 12 99)'
    assert load("net", *opening, numbered).states("rain") == ("0-5", "5-12", "12-99")


def test_xdsl_strengths_reorder_a_parent_s_states(load):
    more = """<noisymax id="mud"><state id="deep" fault="true"/><state id="none"/><parents>rain</parents>
    <strengths>2 0 1</strengths><parameters>0.8 0.2 0.5 0.5 0 1 0.1 0.9</parameters></noisymax>
    <deterministic id="dry" diagtype="observation"><state id="y"/><state id="n"/><parents>rain wet</parents>
    <resultingstates>y n n n n n</resultingstates></deterministic></nodes>"""
    net = load("xdsl", ("</nodes>", more))
    assert net.table("mud")[:, 1] == pytest.approx([0.45, 0.9, 0.18])
    assert found(analyze(net), "dry")[0] == pytest.approx(0.45)
    assert (net.nodes["mud"]["faults"], net.nodes["dry"]["observable"]) == (("deep",), True)


def test_yaml_takes_a_noisy_or(load):
    net = load("yaml", ("nodes:", "nodes:\n  mud: {states: [no, yes], noisy_or: {rain: {12+: 0.5}}, leak: 0.2}"))
    assert net.table("mud")[:, 1] == pytest.approx([0.2, 0.2, 0.6])


@pytest.mark.parametrize("net", [awkward(), chest_clinic(), *map(random_net, range(3))])
@pytest.mark.parametrize("extension", ["yaml", "bif", "net", "xmlbif"])
def test_a_written_file_is_read_back(net, extension, tmp_path):
    with warnings.catch_warnings(action="ignore", category=LossWarning):
        write(net, tmp_path / f"net.{extension}")
    back = read(tmp_path / f"net.{extension}")
    assert extension != "yaml" or back.same_as(net)
    assert joint(back) == pytest.approx(joint(net), rel=1e-13, abs=0)
    for field in ("states", "description", "faults", "observable"):
        assert list(back.nodes(data=field)) == list(net.nodes(data=field))


@pytest.mark.parametrize(("extension", "reader"), [("bif", "BIF"), ("net", "NET"), ("bifxml", "XMLBIF")])
def test_pgmpy_and_pyagrum_read_our_files(extension, reader, tmp_path):
    gum, readers = pytest.importorskip("pyagrum"), pytest.importorskip("pgmpy.readwrite")
    net, path = awkward(), str(tmp_path / f"net.{extension}")
    with warnings.catch_warnings(record=True, action="always") as caught:
        write(net, path)
    assert [warning.category for warning in caught] == [LossWarning] * (extension != "bifxml")
    theirs = from_pgmpy(getattr(readers, f"{reader}Reader")(path).get_model())
    assert joint(theirs) == pytest.approx(joint(net))
    loaded = gum.loadBN(path)
    inference = gum.LazyPropagation(loaded)
    for name, expected in zip(theirs, marginals(net).values(), strict=True):
        assert inference.posterior(name).toarray() == pytest.approx(expected, abs=1e-6)  # it reads single precision


def test_to_and_from_pgmpy():
    net = random_net(4)
    model = to_pgmpy(net)
    assert model.check_model()
    assert model.get_cpds("n8").state_names["n8"] == list(net.states("n8"))
    assert joint(from_pgmpy(model)) == pytest.approx(joint(net))
