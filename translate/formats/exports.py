"""The formats that every model is written in for other programs, and never read from: GraphML, DOT and SVG."""

import dataclasses
import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from ...models import Model
from ..drawing.models import draw_nodes
from ..files import Format, register_format
from .xml_file import holdable


def write_drawing(model: Model, path: Path) -> dict[Path, bytes]:
    return {path: draw_nodes(model, list(model)).render(path.suffix.lower())}


def write_graphml(model: Model, path: Path) -> dict[Path, bytes]:
    """The graph with all its data. Lists and mappings become JSON, and expressions and distributions their text."""
    graph, content = nx.DiGraph(), io.BytesIO()
    graph.graph.update(*_typed([{"kind": model.kind, **model.graph}]))
    graph.add_nodes_from(zip(model, _typed(model.nodes.values()), strict=True))
    graph.add_edges_from((*ends, data) for ends, data in zip(model.edges, _typed(model.edges.values()), strict=True))
    nx.write_graphml_xml(graph, content)
    return {path: holdable(content.getvalue().decode()).encode()}


def _typed(records: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """GraphML gives a key one type, so a field that is a number here and an expression there is text throughout."""
    rows = [{key: _plain(value) for key, value in data.items() if value is not None} for data in records]
    types: dict[str, set[type]] = {}
    for key, value in (item for row in rows for item in row.items()):
        types.setdefault(key, set()).add(type(value))

    def stored(key: str, value: Any) -> Any:
        if types[key] in ({bool}, {int}) or isinstance(value, str):
            return value
        return float(value) if types[key] <= {int, float} else json.dumps(value, ensure_ascii=False)

    return [{key: stored(key, value) for key, value in row.items() if value != ""} for row in rows]


def _plain(value: Any) -> Any:
    if isinstance(value, Model):
        return {name: {**_plain(data), "parents": list(value.pred[name])} for name, data in value.nodes.items()}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return value.tolist()
    if dataclasses.is_dataclass(value) and str(value) == repr(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return value if value is None or isinstance(value, int | float) else str(value)


register_format(Format(name="GraphML", extensions=(".graphml",), write=write_graphml))
register_format(Format(name="DOT", extensions=(".dot", ".gv"), write=write_drawing))
register_format(Format(name="SVG", extensions=(".svg",), write=write_drawing))
