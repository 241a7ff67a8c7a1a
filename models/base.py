"""What every formalism shares: a networkx graph that can check itself and find its nodes by name."""

import itertools
import unicodedata
from collections import Counter
from typing import Any, ClassVar, Self

import networkx as nx

from .errors import InputError, UnsupportedError, some, unknown
from .plugins import render


class Model(nx.DiGraph):  # type: ignore[misc]
    """A formalism as a directed graph, with its data on nodes and edges.

    A node's `role` attribute says what it is, and its optional `description` is a second name for it.
    """

    kind: ClassVar[str]

    def __init__(self, incoming_graph_data: Any = None, **attributes: Any) -> None:
        super().__init__(incoming_graph_data, **attributes)
        self.sources: dict[str, str] = {}
        """Where each node was defined, for messages."""
        self.notes: list[str] = []
        """What reading or translating this model dropped or assumed. Every result repeats them."""
        self.route: tuple[str, ...] = ()
        """The kinds that `convert` passed through to make this model."""

    def check(self) -> None:
        """Raise `InputError` unless the model is whole and consistent."""
        raise NotImplementedError

    def copy(self, as_view: bool = False) -> Self:
        twin = super().copy(as_view=as_view)
        for name in () if as_view else self:  # networkx reorders predecessors, and so a transition's inputs
            twin._pred[name] = {other: twin._pred[name][other] for other in self._pred[name]}
        if not as_view:
            twin.graph.update({key: dict(value) for key, value in self.graph.items() if isinstance(value, dict)})
        return self._annotated(twin)

    def subgraph(self, nodes: Any) -> Self:
        return self._annotated(super().subgraph(nodes))

    def _annotated(self, twin: Self) -> Self:
        twin.sources, twin.notes, twin.route = dict(self.sources), list(self.notes), self.route
        return twin

    def same_as(self, other: "Model") -> bool:
        """Whether both models hold the same nodes, edges and data."""
        return type(self) is type(other) and bool(nx.utils.graphs_equal(self, other))

    def with_role(self, *roles: str) -> list[str]:
        """The nodes that have one of these roles, in the order they were defined."""
        return [name for name, role in self.nodes(data="role") if role in roles]

    def find(self, name: str, what: str = "target") -> str:
        """The node with this id, else the one with this description."""
        if name in self or (name := unicodedata.normalize("NFC", str(name))) in self:  # files are read in that form
            return name
        described = [node for node, description in self.nodes(data="description") if description == name]
        if len(described) > 1:
            raise InputError(f"{what} '{name}' describes {some(described)}; use one of these ids")
        if not described:
            descriptions = [text for _, text in self.nodes(data="description") if text]
            raise unknown(what, name, [*self, *descriptions])
        return str(described[0])

    def summary(self) -> dict[str, Any]:
        """How many of each kind of part the model has."""
        roles = Counter(role for _, role in self.nodes(data="role"))
        return {**{f"{role}s": count for role, count in roles.items()}, "edges": self.number_of_edges()}

    def draw(self, *, target: str | None = None, depth: int | None = None) -> Any:
        """A picture, which a notebook shows and `save(path)` writes, of all or of `depth` steps down from `target`."""
        return render("drawing", self, target, depth)

    def _repr_html_(self) -> str:
        return str(render("model_html", self))

    def set_value(self, name: str, value: str | float) -> None:
        """Change one named value in place, as `--set NAME=VALUE` does."""
        raise InputError(f"cannot set '{name}': a {self.kind} model has no values to set")

    def remove_repair(self) -> None:
        """Make every failure permanent, in place, as `--no-repair` does."""
        raise UnsupportedError(f"a {self.kind} model does not say which changes are repairs; leave out --no-repair")

    def refuse_cycles(self, what: str, among: list[str] | None = None) -> None:
        """Raise an error that shows a cycle, if there is one `among` these nodes."""
        graph = self if among is None else nx.DiGraph(_within(self, among))
        if nx.is_directed_acyclic_graph(graph):
            return
        # Left to pick its own starts, the search would go over the same edges again and again.
        loops = (min(group) for group in nx.strongly_connected_components(graph) if len(group) > 1)
        before = nx.ancestors(graph, inside := next(itertools.chain(nx.nodes_with_selfloops(graph), loops))) | {inside}
        path = [edge[0] for edge in nx.find_cycle(graph, next(name for name in graph if name in before))]
        path = path if len(path) <= 12 else [*path[:6], f"({len(path) - 11:,} more)", *path[-5:]]
        shown = " -> ".join([*path, path[0]])
        raise InputError(f"{what} form a cycle: {shown}; remove one of these links", self.sources.get(path[0]))


def _within(graph: Model, names: list[str]) -> list[tuple[str, str]]:
    """The edges between these nodes. A subgraph's view is many times slower."""
    chosen = set(names)
    return [(name, user) for name in names for user in graph.succ[name] if user in chosen]
