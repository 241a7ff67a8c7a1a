import random

import numpy as np
import pytest

from faultgraph import (
    CTBN,
    DMatrix,
    FaultgraphError,
    FaultTree,
    InputError,
    Query,
    UnsupportedError,
    analyze,
    convert,
    merge,
    read,
    write,
)
from faultgraph.models.distributions import Gamma, GammaRate, Lognormal, Uniform, Weibull
from faultgraph.models.parts import Gate

NAMES = [
    "no",
    "null",
    "007",
    "1.5",
    "x",
    "=A1",
    "-b",
    "'=q",
    "seal, outer",
    "joint usé",
    "泵",
    "a: b",
    '"q"',
    "#4",
    "Name",
    "Total",
    "a;b",
    "fan",
    "FAN",
    "n/a",
    "1",
    "0",
    "_x0041_",
    '="q"',
    "2026-03-04",
    "1,200",
    "a|b",
    "Notes: none",
]


def random_system(seed, kind):
    chance = random.Random(seed)
    names = iter(chance.sample(NAMES, len(NAMES)))

    def time():
        return 10 ** chance.uniform(-3, 9)

    def spread():
        return chance.choice(
            [
                Weibull(shape=chance.uniform(0.5, 4), scale=time()),
                Lognormal(median=time(), sigma=chance.uniform(0.2, 2)),
                Lognormal(median=time(), error_factor=3),
                Gamma(shape=2, scale=time()),
                GammaRate(shape=2.5, exposure=time()),
                Uniform(low=1e-4, high=time()),
            ]
        )

    system = kind(name="model")
    for _ in range(5):
        failing = chance.choice(
            [{"mtbf": time()}, {"mtbf": spread()}, {"life": spread(), "phases": chance.choice([None, 4])}]
        )
        repair = {"mttr": chance.choice([None, time(), spread()]), "cost": chance.choice([None, 0, time()])}
        system.fault(next(names), **failing, **repair, description=chance.choice(["", *NAMES]))
    for _ in range(3 * (kind is not DMatrix)):
        type_ = chance.choice(["or", "and", "xor", "2/3"])
        gate = system.gate(next(names), type_, chance.sample(list(system), 3), delay=chance.choice([None, time()]))
        if chance.random() < 0.3:
            system.graph["top"] = str(gate)
    watched = list(system)
    for _ in range(3 * (kind is not FaultTree)):
        seen = [name for name in watched if chance.random() < 0.4]
        system.test(
            next(names), seen, nd=chance.random(), fa=chance.choice([0, 1e-7]), interval=chance.choice([None, time()])
        )
    return system


def general_network(seed):
    net, generator = random_system(seed, CTBN), np.random.default_rng(seed)
    first, second = list(net)[:2]
    net.disjunctive("noisy", {second: generator.random(), first: 0}, leak=0.1, mttr=3)
    for name, parents in (("hen", ["egg", first]), ("egg", ["hen", "noisy"])):
        rates = generator.random((6, 3, 3)) * (1 - np.eye(3))
        rates -= rates.sum(axis=2, keepdims=True) * np.eye(3)
        net.variable(name, ["no", "1", "failed"], rates, parents=parents, initial={"no": 0.25, "1": 0.75}, cost=2)
    return net


def small_tree():
    tree = FaultTree(name="model")
    tree.gate("top", tree.fault("a", mtbf=100, mttr=5, cost=3) & tree.fault("b", mtbf=300, mttr=2, cost=0))
    return tree


@pytest.mark.parametrize("file", ["model", "model.xlsx", "model.yaml"])
@pytest.mark.parametrize("kind", [FaultTree, DMatrix, CTBN])
def test_every_writer_round_trips(tmp_path, kind, file):
    for seed in range(15):
        system, path = random_system(seed, kind), tmp_path / str(seed) / file
        write(system, path)
        again = read(path)
        assert again.same_as(system), seed
        assert again.notes == []


def test_general_networks_and_chains_round_trip_as_yaml(tmp_path):
    chain = convert(small_tree(), "ctmc")
    for model in (chain, *map(general_network, range(4))):
        write(model, tmp_path / "model.yaml")
        assert read(tmp_path / "model.yaml").same_as(model)


def test_long_names_with_spaces_round_trip_as_keys(tmp_path):
    net = CTBN(name="model")
    net.disjunctive("noisy", {net.fault(" ".join([f"seal{i}"] * 9), mtbf=5): 0.5 for i in range(6)})
    write(net, tmp_path / "model.yaml")
    assert read(tmp_path / "model.yaml").same_as(net)


@pytest.mark.parametrize("file", ["model", "model.xlsx"])
def test_a_gate_too_wide_for_one_cell_round_trips(tmp_path, file):
    tree = FaultTree(name="model")
    tree.gate("top", "or", [tree.fault(f"-{i:0300}", mtbf=5) for i in range(500)])
    tree.gate("narrow", "not", ["top"], description="few inputs")
    write(tree, tmp_path / file)
    assert read(tmp_path / file).same_as(tree)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda net: net.disjunctive("x", {"a": 1}),
        lambda net: net.fault("two  spaces", mtbf=1),
        lambda net: net.fault("a, b", mtbf=1),
        lambda net: net.graph.update(top="a"),
        lambda net: net.gate("x", "or", [net.test("t", "a", interval=1)]),
        lambda net: net.add_all([("x", Gate(type="or", delay=1), ["y"], None), ("y", Gate(type="or"), ["x"], None)]),
    ],
)
def test_tables_refuse_what_would_not_read_back(tmp_path, spoil):
    net = convert(small_tree(), CTBN)
    spoil(net)
    with pytest.raises(UnsupportedError, match=r"write \.yaml"):
        write(net, tmp_path / "model")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "file",
    [
        "net.yaml",
        "chain.yaml",
        "book.xlsx",
        "log.csv",
        *(f"model/{name}.csv" for name in ("faults", "gates", "tests", "dmatrix")),
    ],
)
def test_a_damaged_file_gives_a_located_error_or_a_valid_model(tmp_path, file):
    write(general_network(1), tmp_path / "net.yaml")
    write(convert(small_tree(), "ctmc"), tmp_path / "chain.yaml")
    write(random_system(1, CTBN), tmp_path / "model")
    write(small_tree(), tmp_path / "book.xlsx")
    (tmp_path / "log.csv").write_text("Date,Until,Test,Result\n2026-03-04 10:00,5 Mar 2026,a,ok\n14/03/2026,,b,NOK\n")
    path, chance, places = tmp_path / file, random.Random(file), []
    whole = path.read_bytes()
    for _ in range(60):
        cut = chance.randrange(len(whole))
        noise = bytes(chance.choices(b"\n\n ,,;:\"'[]{}()&*!%-.e09\\\xe9", k=chance.randrange(4)))
        path.write_bytes(whole[:cut] + chance.choice([b"", *[noise + whole[cut + chance.randrange(6) :]] * 4]))
        try:
            Query.of(evidence=path) if file == "log.csv" else read(tmp_path / file.split("/")[0]).check()
        except FaultgraphError as error:
            places.append(error.where)
    assert places
    assert all(str(tmp_path) in place for place in places)


def test_a_tree_and_a_dmatrix_merge_on_their_faults(pump):
    tree, matrix = convert(pump, "faulttree"), convert(pump, "dmatrix")
    assert "dropped TOT" in tree.notes[0]
    assert "dropped System" in matrix.notes[0]
    matrix.nodes["Fem1"].update(cost=None, colour="red")
    assert merge(tree, matrix).same_as(pump)
    assert merge(matrix, tree).same_as(pump)
    assert matrix.nodes["Fem1"]["cost"] is None
    matrix.set_value("Fem2.mtbf", 5)
    with pytest.raises(InputError, match=r"'Fem2' has mtbf 5\.0 here but 746000"):
        merge(tree, matrix)


def test_merging_refuses_a_name_with_two_roles_and_a_chain():
    other = DMatrix()
    other.fault("top", mtbf=1)
    with pytest.raises(InputError, match="role fault here but gate"):
        merge(small_tree(), other)
    with pytest.raises(UnsupportedError, match="cannot be merged"):
        merge(other, convert(small_tree(), "ctmc"))


def test_the_route_to_a_chain_keeps_the_answers_and_reports_its_losses():
    net = convert(small_tree(), CTBN)
    net.test("probe", "a")
    chain = convert(net, "ctmc")
    assert convert(small_tree(), "ctmc").route == ("faulttree", "ctbn", "ctmc")
    assert "probe" in chain.notes[0]
    assert sorted(rate for *_, rate in chain.edges(data="rate")) == sorted([1 / 100, 1 / 300, 1 / 5, 1 / 2] * 2)
    assert analyze(chain, measure="uptime", time="steady").get().value == pytest.approx(1 - 5 / 105 * 2 / 302)


def test_a_conversion_that_would_change_an_answer_is_refused():
    net = convert(small_tree(), CTBN)
    net.test("probe", "top")
    with pytest.raises(UnsupportedError, match="'top', on which 'probe' depends"):
        convert(net, "dmatrix")
    with pytest.raises(UnsupportedError, match="'noisy'"):
        convert(general_network(0), "faulttree")
    with pytest.raises(InputError, match="did you mean 'ctmc'"):
        convert(net, "ctmcc")
    with pytest.raises(InputError, match="no use for --time"):
        convert(net, "faulttree", time=3)
