"""The graph of formalisms, whose edges are translators, and the search for a route through it."""

import inspect
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import networkx as nx

from ..models import Model
from ..models.errors import InputError, UnsupportedError, some, unknown
from ..models.plugins import load_all

KINDS = ("faulttree", "dmatrix", "ctbn", "ctmc", "bayes", "gspn", "mbspn", "ltpn", "hybrid")

Function = TypeVar("Function", bound=Callable[..., Model])


@dataclass(frozen=True)
class Translator:
    source: str
    target: str
    function: Callable[..., Model]
    loses: str

    @property
    def options(self) -> set[str]:
        return set(list(inspect.signature(self.function).parameters)[1:])


_ROUTES = nx.DiGraph()
_ROUTES.add_nodes_from(KINDS)


def translator(source: str, target: str, *, loses: str = "") -> Callable[[Function], Function]:
    """Register a pure function from one kind of model to another.

    `loses` says in general what it may drop or approximate, and makes routes avoid it. What it does drop from a
    given model goes in the new model's `notes`. Its keyword arguments are options of `convert`.
    """

    def register(function: Function) -> Function:
        _ROUTES.add_edge(source, target, translator=Translator(source, target, function, loses), cost=3 if loses else 1)
        return function

    return register


def translators() -> list[Translator]:
    """Every registered translator."""
    load_all(__package__)
    # Translations that need a state space live with the engines, and register from their catalog.
    load_all(__package__.rpartition(".")[0] + ".engines.catalog")
    return [step for _, _, step in _ROUTES.edges(data="translator")]


def find_route(source: str, target: str) -> list[Translator]:
    """The translators that lead from one kind to another with the fewest losses."""
    translators()
    if target not in _ROUTES:
        raise unknown("kind of model", target, _ROUTES)
    if not nx.has_path(_ROUTES, source, target):
        reachable = some(sorted(nx.descendants(_ROUTES, source))) or "no other kind"
        raise UnsupportedError(f"no translator leads from {source} to {target}; a {source} converts to {reachable}")
    kinds = nx.shortest_path(_ROUTES, source, target, weight="cost")
    return [_ROUTES.edges[pair]["translator"] for pair in itertools.pairwise(kinds)]


def convert(model: Model, to: str | type[Model], **options: Any) -> Any:
    """Translate a model to another kind, given by name or class. Names are kept.

    The new model's `route` lists the kinds on the way, and its `notes` what was lost. Options go to the translators
    that take them.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.fault("a", mtbf=10) & tree.fault("b", mtbf=20))
    >>> chain = convert(tree, "ctmc")
    >>> chain.route, len(chain)
    (('faulttree', 'ctbn', 'ctmc'), 4)
    """
    model.check()
    route = find_route(model.kind, to.lower() if isinstance(to, str) else to.kind)
    kinds = (model.kind, *(step.target for step in route))
    options = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - set().union(*(step.options for step in route)):
        raise InputError(f"the route {' -> '.join(kinds)} has no use for --{name.replace('_', '-')}; leave it out")
    result, notes = model if route else model.copy(), list(model.notes)
    for step in route:
        result = step.function(result, **{name: options[name] for name in step.options & options.keys()})
        notes += result.notes
    result.notes, result.route = list(dict.fromkeys(notes)), kinds
    return result
