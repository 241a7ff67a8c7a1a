"""GraphML, DOT and SVG for every kind of model, and users' names in every writer."""

import csv
import itertools
import json
import sys
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import openpyxl
import pytest

import faultgraph as fg
from faultgraph.translate.drawing import graphviz
from faultgraph.translate.drawing.layers import layered
from faultgraph.translate.drawing.shapes import Edge, Node
from faultgraph.translate.formats.event_log import write_log
from support.pages import AWKWARD, FORMULA, awkward_tree

CASES = Path(__file__).resolve().parents[2] / "cases"
FILES = {
    "mbspn": "valve/valve.yaml",
    "ltpn": "alternating_bit/alternating-bit.yaml",
    "hybrid": "air_dryer/air-dryer.yaml",
}


@pytest.fixture(params=["faulttree", "dmatrix", "ctbn", "ctmc", "bayes", "gspn", *FILES])
def model(request, pump):
    kind = request.param
    if kind in FILES:
        return fg.read(CASES / FILES[kind])
    return fg.convert(
        pump if kind in ("dmatrix", "ctbn") else awkward_tree(), kind, time=5 if kind == "bayes" else None
    )


def texts_of(svg):
    return {element.text for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}


def test_graphml_holds_the_graph(model, tmp_path):
    fg.write(model, tmp_path / "model.graphml")
    graph = nx.read_graphml(tmp_path / "model.graphml")
    assert graph.graph["kind"] == model.kind
    assert dict(graph.nodes(data="role")) == dict(model.nodes(data="role"))
    assert set(graph.edges) == set(model.edges)


def test_graphml_holds_the_data(tmp_path):
    net = fg.GSPN()
    net.parameter("mu", 2)
    net.transition("serve", inputs={net.place("queue", 3): 2}, rate="mu / 2")
    net.transition("arrive", outputs="queue", rate=0.1)
    fg.write(net, tmp_path / "net.graphml")
    graph = nx.read_graphml(tmp_path / "net.graphml")
    assert (graph.nodes["queue"]["tokens"], graph.edges["queue", "serve"]["input"]) == (3, 2)
    assert (graph.nodes["serve"]["rate"], graph.nodes["arrive"]["rate"]) == (str(net.nodes["serve"]["rate"]), "0.1")
    assert json.loads(graph.graph["parameters"]) == {"mu": 2}


@pytest.mark.parametrize("with_graphviz", [True, False])
def test_svg_names_every_node(model, tmp_path, monkeypatch, with_graphviz):
    if not with_graphviz:
        monkeypatch.setitem(sys.modules, "pygraphviz", None)
    fg.write(model, tmp_path / "model.svg")
    assert set(model) <= texts_of((tmp_path / "model.svg").read_bytes())


def test_graphviz_draws_the_dot_file_with_the_same_names(model, tmp_path):
    pygraphviz = pytest.importorskip("pygraphviz")
    fg.write(model, tmp_path / "model.dot")
    assert set(model) <= texts_of(pygraphviz.AGraph(str(tmp_path / "model.dot")).draw(format="svg", prog="dot"))


@pytest.mark.parametrize("seed", range(6))
def test_the_layout_keeps_nodes_apart_and_edges_attached(seed):
    graph = nx.gnm_random_graph(30, 50, seed=seed, directed=True)
    nodes = [Node(["x" * (1 + node % 9)] * (1 + node % 3), {}) for node in graph]
    edges = [Edge(tail, head, ["label"] * (seed % 2), {}) for tail, head in [*graph.edges, (0, 0)]]
    centres, routes = layered(nodes, edges, sideways=seed > 2)

    def is_within(point, node, margin):
        offset, half = point - centres[node], nodes[node].size / 2 + margin
        return abs(offset.real) < half.real and abs(offset.imag) < half.imag

    assert not any(is_within(centres[a], b, nodes[a].size / 2) for a, b in itertools.combinations(graph, 2))
    for edge, (points, _) in zip(edges, routes, strict=True):
        assert len(points) % 3 == 1
        assert is_within(points[0], edge.tail, 5 + 5j)
        assert is_within(points[-1], edge.head, 5 + 5j)
        assert not any(is_within(point, node, -0.1 - 0.1j) for point in points[3:-1:3] for node in graph)


def test_a_tree_is_laid_out_without_crossings():
    tree = nx.bfs_tree(nx.random_labeled_tree(80, seed=1), 0)
    centres, _ = layered([Node(["x"], {})] * 80, [Edge(*ends, [], {}) for ends in tree.edges], sideways=False)
    for (a, b), (c, d) in itertools.combinations([(centres[u], centres[v]) for u, v in tree.edges], 2):
        assert a.imag != c.imag or (a.real - c.real) * (b.real - d.real) >= 0


def test_what_cannot_be_exported_is_refused(cli, pump_folder, tmp_path, monkeypatch):
    assert cli("convert", pump_folder, "-o", tmp_path / "pump.graphml").status == 0
    assert "never read" in cli("info", tmp_path / "pump.graphml").err
    monkeypatch.setattr(graphviz, "is_installed", lambda: False)
    assert "needs pygraphviz" in cli("draw", pump_folder, "-o", tmp_path / "pump.png").err
    assert cli("convert", pump_folder, "-o", tmp_path / "pump.svg", "--max", "picture-parts=50").status == 3
    tree = fg.FaultTree()
    tree.gate("top", "or", [tree.fault("bell\a", mtbf=1)])
    with pytest.raises(fg.UnsupportedError, match="cannot hold"):
        fg.write(tree, tmp_path / "tree.graphml")
    assert [path.name for path in tmp_path.iterdir()] == ["pump.graphml"]


def test_a_name_stays_text_in_latex_and_plots(cli, tmp_path):
    fg.write(awkward_tree(), tmp_path / "tree.yaml")
    assert r"\text{Seal<b>\&</b>}" in cli("formula", tmp_path / "tree.yaml", "--latex").out
    cli("analyze", tmp_path / "tree.yaml", "--target", "faults", "--plot", tmp_path / "plot.svg")
    assert "b" not in {element.tag.rpartition("}")[2] for element in ElementTree.parse(tmp_path / "plot.svg").iter()}


@pytest.mark.parametrize("is_log", [False, True])
def test_a_name_is_no_formula_in_a_spreadsheet(tmp_path, is_log):
    if is_log:
        for name in ("faults.csv", "book.xlsx"):
            write_log([{"time": 1.0, "node": FORMULA}, {"time": 2.0, "node": AWKWARD}], tmp_path / name)
    else:
        tree = fg.FaultTree()
        tree.gate("top", tree.fault(FORMULA, mtbf=1) | tree.fault(AWKWARD, mtbf=2))
        for path in (tmp_path, tmp_path / "book.xlsx"):
            fg.write(tree, path)
            assert set(fg.read(path)) == set(tree)
    texts = [
        text for path in tmp_path.glob("*.csv") for row in csv.reader(path.read_text().splitlines()) for text in row
    ]
    assert {f"'{FORMULA}", AWKWARD} <= set(texts)
    assert not any(text.startswith("=") for text in texts)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "book.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith(FORMULA)} == {"s"}
