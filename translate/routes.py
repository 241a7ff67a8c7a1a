"""The graph of formalisms, whose edges are translators, and the search for a route through it."""

import inspect
import itertools
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypeVar

import networkx as nx

from ..models import Model
from ..models.errors import FaultgraphError, InputError, LimitError, UnsupportedError, some, unknown
from ..models.plugins import load_all

KINDS = ("faulttree", "dmatrix", "ctbn", "ctmc", "bayes", "gspn", "mbspn", "ltpn", "hybrid")
TIMELESS = "bayes"

Function = TypeVar("Function", bound=Callable[..., Model])


@dataclass(frozen=True)
class Translator:
    source: str
    target: str
    function: Callable[..., Model]
    loses: str = ""
    """What it may drop or approximate, in general. What it does to a given model goes in the new model's `notes`."""
    approximates: bool = False
    """Whether what it keeps may give other answers than before."""
    ends_route: bool = False
    """Whether no built-in translator can make more of its result than of its source."""
    is_custom: bool = False

    @property
    def options(self) -> set[str]:
        return {parameter.name for parameter in self._parameters()}

    def apply(self, model: Model, options: Mapping[str, Any]) -> Model:
        for parameter in self._parameters():
            if parameter.default is parameter.empty and parameter.name not in options:
                raise InputError(f"the translator from {self.source} to {self.target} needs {_flag(parameter.name)}")
        token = _RUNNING.set((*_RUNNING.get(), self))
        try:
            result = self.function(model, **{name: options[name] for name in self.options & options.keys()})
        finally:
            _RUNNING.reset(token)
        if self.is_custom:
            if not isinstance(result, Model) or result.kind != self.target:
                raise TypeError(f"the translator from {self.source} to {self.target} gave a {type(result).__name__}")
            result.check()
            if self.loses and set(result.notes) <= set(model.notes):
                result.notes.append(f"the step from {self.source} to {self.target} loses {self.loses}")
        return result

    def _parameters(self) -> list[inspect.Parameter]:
        parameters = list(inspect.signature(self.function).parameters.values())[1:]
        return [each for each in parameters if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]


Route: TypeAlias = tuple[Translator, ...]
_BUILT_IN: dict[tuple[str, str], Translator] = {}
_CUSTOM: dict[tuple[str, str], Translator] = {}
_RUNNING = ContextVar[Route]("running translators", default=())
"""A translator may call `convert`, whose routes must then not lead through it again."""


def translator(
    source: str, target: str, *, loses: str = "", approximates: bool = False, ends_route: bool = False
) -> Callable[[Function], Function]:
    """Register a pure function as a built-in `Translator`. Its keyword arguments are options of `convert`."""

    def register(function: Function) -> Function:
        _BUILT_IN[source, target] = Translator(source, target, function, loses, approximates, ends_route)
        return function

    return register


def register_translator(
    source: str | type[Model],
    target: str | type[Model],
    function: Callable[..., Model],
    *,
    loses: str = "",
    approximates: bool = False,
) -> None:
    """Give `convert` a translator of your own. It replaces any other between the same two kinds.

    `function(model, **options)` returns a new model, or declines with `UnsupportedError`. `loses` says what it drops,
    and `approximates` that what it keeps may give other answers. A kind of your own is given by its class.
    """
    pair = kind_named(source), kind_named(target)
    if pair[0] == pair[1]:
        raise InputError(f"a translator leads to another kind, not from {pair[0]} to itself; call that one directly")
    _CUSTOM[pair] = Translator(*pair, function, loses, approximates, is_custom=True)


def kind_named(kind: str | type[Model]) -> str:
    """The name of a class of models, or a known name in lower case."""
    if not isinstance(kind, str):
        return kind.kind
    known = dict.fromkeys(itertools.chain(KINDS, *_CUSTOM))
    if kind not in known and kind.lower() not in known:
        raise unknown("kind of model", kind, known)
    return kind if kind in known else kind.lower()


def translators() -> list[Translator]:
    """Every translator in force."""
    load_all(__package__)
    # Translations that need a state space live with the engines, and register from their catalog.
    load_all(__package__.rpartition(".")[0] + ".engines.catalog")
    return list((_BUILT_IN | _CUSTOM).values())


def find_routes(source: str, target: str) -> list[Route]:
    """The routes to try, those with the fewest losses first. None approximates more often than the cheapest do."""
    if source == target:
        return [()]
    graph = nx.DiGraph()
    steps = (step for step in translators() if step not in _RUNNING.get())
    graph.add_edges_from((step.source, step.target, {"step": step}) for step in steps)
    graph.add_nodes_from([source, target if target in graph else kind_named(target)])
    paths = nx.all_simple_edge_paths(graph, source, target)
    routes = [route for path in paths if _is_open(route := tuple(graph.edges[pair]["step"] for pair in path))]
    if not routes:
        reachable = some(sorted(nx.descendants(graph, source))) or "no other kind"
        raise UnsupportedError(f"no translator leads from {source} to {target}; a {source} converts to {reachable}")
    least = min(map(_cost, routes))
    allowed = max(_approximations(route) for route in routes if _cost(route) == least)
    return sorted((route for route in routes if _approximations(route) <= allowed), key=_preference)


def find_route(source: str, target: str) -> list[Translator]:
    """The translators that lead from one kind to another with the fewest losses."""
    return list(find_routes(source, target)[0])


def convert(model: Model, to: str | type[Model], **options: Any) -> Any:
    """Translate a model to another kind, given by name or class. Names are kept.

    The first route that takes the model and has a use for every option is followed. The new model's `route` lists the
    kinds on the way, and its `notes` what was lost.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.fault("a", mtbf=10) & tree.fault("b", mtbf=20))
    >>> chain = convert(tree, "ctmc")
    >>> chain.route, len(chain)
    (('faulttree', 'ctbn', 'ctmc'), 4)
    """
    model.check()
    options = {name: value for name, value in options.items() if value is not None}
    made: dict[tuple[str, ...], Model] = {(model.kind,): model}
    refusals: dict[tuple[str, ...], _Refusal] = {}
    for route in _using(options, model.kind, find_routes(model.kind, kind_named(to))):
        kinds: tuple[str, ...] = (model.kind,)
        notes = list(model.notes)
        for done, step in enumerate(route):
            before, kinds = made[kinds], (*kinds, step.target)
            if kinds not in made and kinds not in refusals:
                try:
                    made[kinds] = step.apply(before, options)
                except LimitError:
                    raise  # another route would spend as long on reaching the same limit
                except FaultgraphError as error:
                    refusals[kinds] = _Refusal(error, step, len(route) - done)
            if kinds in refusals:
                break
            notes += made[kinds].notes
        else:
            result = made[kinds] if route else model.copy()
            result.notes, result.route = list(dict.fromkeys(notes)), kinds
            return result
    kinds = min(refusals, key=lambda kinds: refusals[kinds].unhelpfulness())
    if len(kinds) > 2:
        refusals[kinds].error.message = f"on the route {' -> '.join(kinds)}, {refusals[kinds].error.message}"
    raise refusals[kinds].error


class _Refusal(NamedTuple):
    error: FaultgraphError
    step: Translator
    steps_left: int

    def unhelpfulness(self) -> tuple[bool, int, bool]:
        """Best is one that an option would lift, then one close to the goal, then one on a step that keeps answers."""
        text = self.error.message
        wants_option = isinstance(self.error, InputError) and any(_flag(name) in text for name in self.step.options)
        return not wants_option, self.steps_left, self.step.approximates


def _using(options: Mapping[str, Any], source: str, routes: list[Route]) -> list[Route]:
    """The routes that have a use for every option."""
    unused = [sorted(set(options).difference(*(step.options for step in route))) for route in routes]
    if all(unused):
        shown = " -> ".join([source, *_kinds(routes[0])])
        raise InputError(f"the route {shown} has no use for {_flag(unused[0][0])}; leave it out")
    return [route for route, left in zip(routes, unused, strict=True) if not left]


def _is_open(route: Route) -> bool:
    return not any(step.ends_route and not following.is_custom for step, following in itertools.pairwise(route))


def _preference(route: Route) -> tuple[bool, int, int, bool, list[str]]:
    return len(route) > 1, _approximations(route), _cost(route), TIMELESS in _kinds(route), _kinds(route)


def _cost(route: Route) -> int:
    """A direct translator is cheaper than any detour."""
    return sum(3 if step.loses or step.approximates else 1 for step in route) if len(route) > 1 else 0


def _approximations(route: Route) -> int:
    return sum(step.approximates for step in route)


def _kinds(route: Route) -> list[str]:
    return [step.target for step in route]


def _flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"
