import csv
import shlex

import pytest

import faultgraph as fg
from support.stochastic_nets import RandomNet, pumps, queue, value

PLANT = """\
kind: gspn
import: parts.yaml
parameters: {jobs: 2, wear: 1/10}
places: {idle: jobs, between: {capacity: 1}, 4W-I: }
use:
  M1: {part: machine, source: idle, sink: between, speed: 3}
  M2: {part: machine, source: between, sink: idle}
transitions:
  flush: {resets: between, outputs: {idle: between}, tests: [M1.jam], delay: "uniform(low=0, high=2 * jobs)"}
components:
  operator: [absent]
sensors:
  level: {high: "#between > 0", low: else}
variables:
  stopped: M1 or M2.jam
top: stopped
"""
PARTS = """\
parts:
  machine:
    ports: [source, sink]
    parameters: {speed: 1}
    modes: {jam: {rate: wear, repair: 2}}
    transitions:
      work: {inputs: source, outputs: sink, rate: speed, guard: not self}
"""
PIPE = """<pnml><net id="n" type="P/T net"><definition id="mu" name="mu" expression="2"/>
<place id="P0"><name><value>P1</value></name><initialMarking><value>Default,2,Red,0</value></initialMarking></place>
<place id="P1"><name><value>queue</value></name><capacity><value>1</value></capacity></place>
<transition id="T0"><rate><value>#(P0, Default)/2</value></rate><timed><value>true</value></timed></transition>
<transition id="T1"><rate><value>mu</value></rate><timed><value>true</value></timed></transition>
<arc id="1" source="P0" target="T0"/><arc id="2" source="T0" target="P1"/>
<arc id="3" source="P1" target="T1"/><arc id="4" source="T1" target="P0"><type value="normal"/></arc>
</net></pnml>"""
PROJECT = """<project name="p" version="121"><gspn name="main"><nodes>
<place name="idle" marking="N"/><place name="busy"/><template name="N" type="INTEGER" last-binding="9"/>
<transition name="start" type="EXP" delay="lambda"/><constant name="lambda" value="1/2" consttype="REAL"/>
<transition name="end" type="EXP" nservers="1" delay="when #busy>1: 3; ever 1;"/></nodes><edges>
<arc kind="INPUT" tail="idle" head="start"/><arc kind="OUTPUT" tail="start" head="busy"/>
<arc kind="INPUT" tail="busy" head="end"/><arc kind="OUTPUT" tail="end" head="idle" mult-k="0.5"/></edges></gspn>
<gspn name="other"><nodes><color-class name="C"/></nodes></gspn></project>"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "parts.yaml").write_text(PARTS)

    def read(name, text, **options):
        (tmp_path / name).write_text(text)
        return fg.read(tmp_path / name, **options)

    return read


def rewritten(net, path):
    fg.write(net, path)
    return fg.read(path)


def values(net):
    return [e.value for e in fg.analyze(net, measure=["tokens", "throughput", "markings"], time=1).estimates]


def test_yaml_with_parts_round_trips_whole(load, tmp_path):
    net = load("plant.yaml", PLANT, set={"M2.speed": 5})
    assert (net.parameters["M2.speed"], list(net.components)) == (5, ["M1", "M2", "operator"])
    assert net.nodes["operator.to_absent"]["manual"]
    for each in (net, pumps(), *(RandomNet(seed).build() for seed in range(3))):
        assert rewritten(each, tmp_path / "out.yaml").same_as(each)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("tests: [M1.jam]", "tests: [M1.jm]", r"line 9: .*did you mean 'M1.jam'"),
        ("resets:", "reset:", "did you mean 'resets'"),
        ("stopped: M1 or M2.jam", "stopped: #between > 0", "starts a comment"),
        ("stopped: M1 or M2.jam", "stopped: M1 or M3", r"line 15: unknown name 'M3'"),
        (", sink: idle", "", "port 'sink' of 'M2' is not connected"),
        ("speed: 3", "sped: 3", "did you mean 'speed'"),
        ("M2: {part: machine", "M2: {part: engine", "unknown part 'engine'"),
        ("parts.yaml", "plant.yaml", "imports itself"),
        ("parts.yaml", "none.yaml", "no such file"),
        ("import: parts.yaml", "parts: {machine: {use: {x: {part: machine}}}}", "uses itself"),
    ],
)
def test_mistakes_in_yaml_are_located(load, old, new, said):
    with pytest.raises(fg.InputError, match=said):
        load("plant.yaml", PLANT.replace(old, new))


def test_the_dialect_of_pipe(load):
    net = load("net.xml", PIPE)
    assert value(net, "tokens", "queue") == value(net, "tokens", "P1") == pytest.approx(1 / 3)


def test_pages_and_references_of_the_standard(load):
    text = """<pnml xmlns="http://www.pnml.org/version-2009/grammar/pnml">
    <net id="n" type="http://www.pnml.org/version-2009/grammar/ptnet"><page id="a">
    <place id="p"><initialMarking><text>7</text></initialMarking></place><toolspecific><anything/></toolspecific>
    <page id="b"><referencePlace id="r" ref="p"/><transition id="t"/><arc id="x" source="r" target="t"/>
    <arc id="y" source="p" target="t"><inscription><text>2</text></inscription></arc></page></page></net></pnml>"""
    assert value(load("net.pnml", text), "markings") == 3


def test_the_dialect_of_greatspn(load):
    net = load("p.PNPRO", PROJECT, net="main", set={"N": 2})
    assert value(net, "tokens", "busy") == pytest.approx((1 + 2 / 6) / (1 + 1 + 1 / 6))
    with pytest.raises(fg.InputError, match="--set N=VALUE"):
        value(load("p.PNPRO", PROJECT, net="main"), "markings")
    with pytest.raises(fg.InputError, match=r"several nets \(main, other\)"):
        load("p.PNPRO", PROJECT)


def test_early_projects_call_a_weight_multiplicity(load):
    text = PROJECT.replace('kind="INPUT" tail="idle"', 'type="INPUT" multiplicity="2" tail="idle"')
    assert load("p.PNPRO", text, net="main").arcs("start", "inputs") == {"idle": 2}


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.xml", PIPE.replace("Red,0", "Red,1"), "coloured.*Default and Red"),
        ("a.pnml", PIPE.replace("P/T net", "http://www.pnml.org/version-2009/grammar/symmetricnet"), "coloured"),
        ("a.pnml", PIPE.replace("P/T net", "timed-arc"), "type 'timed-arc'"),
        ("a.xml", PIPE.replace("capacity>", "invariant>"), "line 3: unknown element.*'invariant'"),
        ("a.xml", PIPE.replace('"normal"', '"transport"'), "type of arc 'transport'"),
        ("a.xml", PIPE.replace('"normal"', '"inhibitor"'), "must start at a place"),
        ("a.xml", PIPE.replace('target="T1"', 'target="P0"'), "join a place and a transition"),
        ("a.xml", PIPE.replace("Default,2,Red,0", "1,000"), "cannot read the <initialMarking>"),
        ("a.pnpro", PROJECT.replace('name="busy"', 'name="busy" domain="C"'), "coloured"),
        ("a.pnpro", PROJECT.replace('name="busy"', 'name="busy" type="CONTINUOUS"'), "fluid"),
        ("a.pnpro", PROJECT.replace('EXP" delay="lambda', 'GEN" delay="Pareto[1,2]'), r"Pareto\[1,2\] of 'start'"),
        ("a.pnpro", PROJECT.replace('EXP" delay="lambda', 'GEN" delay="I[1]+I[2]'), "is not read"),
        ("a.pnpro", PROJECT.replace('tail="busy"', 'tail="bussy"'), "line 6: .*did you mean 'busy'"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(load, name, text, said):
    with pytest.raises(fg.FaultgraphError, match=said):
        load(name, text, net="main" if name.endswith("pnpro") else None)


def test_written_files_give_the_same_answers(load, tmp_path):
    single = [net for net in map(RandomNet, range(40)) if net.solve()][:8]
    for reference in single:
        for fields in reference.transitions.values():
            if fields["resets"] or fields["tests"]:
                fields.pop("servers", None)
                fields["tests"] = {p: 1 for p in fields["tests"] if p not in [*fields["inputs"], *fields["resets"]]}
        assert values(rewritten(reference.build(), tmp_path / "a.pnpro")) == pytest.approx(values(reference.build()))
    for net in (load("net.xml", PIPE), queue(rate=2, servers="infinite"), fg.convert(queue(), "gspn")):
        assert values(rewritten(net, tmp_path / "a.pnml")) == pytest.approx(values(net))


@pytest.mark.parametrize("name", ["true", "or", "Infinite"])
def test_a_parameter_is_not_written_as_a_keyword(tmp_path, name):
    net = queue(rate=f"{{{name}}}", servers=f"{{{name}}}")
    net.parameter(name, 2)
    assert values(rewritten(net, tmp_path / "a.pnpro")) == pytest.approx(values(net))


def test_an_untimed_net_is_written_as_the_standard_has_it(tmp_path):
    net = fg.GSPN(name="<n>")
    net.transition("t&u", {net.place("p", 3, description="a <b>"): 2})
    assert rewritten(net, tmp_path / "a.pnml").same_as(net)
    assert "grammar/ptnet" in (tmp_path / "a.pnml").read_text()


def test_what_a_format_cannot_hold_is_refused_or_reported(tmp_path):
    with pytest.raises(fg.UnsupportedError, match="cannot hold the delay of 'serve'"):
        fg.write(queue(delay=1), tmp_path / "a.pnml")
    assert not list(tmp_path.iterdir())
    net = pumps()
    with pytest.warns(fg.LossWarning, match="dropped A, B, dry"), pytest.warns(fg.LossWarning, match="A.ok as A_ok"):
        assert values(rewritten(net, tmp_path / "a.pnpro")) == pytest.approx(values(net))
    erlang = rewritten(queue(delay="erlang(stages=3, rate=0.5)"), tmp_path / "a.pnpro")
    assert erlang.nodes["serve"]["delay"].parameters == {"stages": 3, "rate": 0.5}


@pytest.mark.parametrize(
    ("folder", "file"),
    [("pnml", "Railroad-PT-005.pnml"), ("pnml", "cyclic_vanishing.xml"), ("greatspn", "CTL_Test.PNPRO")],
)
def test_public_nets_give_their_published_answers(shared, cli, folder, file):
    with (shared / "corpus" / folder / "expected.csv").open() as table:
        rows = [row for row in csv.DictReader(table) if row["file"] == file]
    assert rows
    for row in rows:
        words = [word for key in ("measure", "target", "time") if row[key] for word in (f"--{key}", row[key])]
        found = cli("analyze", shared / "corpus" / folder / file, *shlex.split(row["options"]), *words, "--json").json
        assert found["estimates"][0]["value"] == pytest.approx(float(row["value"]), rel=1e-8, abs=1e-12)
