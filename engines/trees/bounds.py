"""Guaranteed bounds on a probability, for trees whose decision diagrams do not fit.

Modules that fit stay exact. One that does not is bracketed by two smaller diagrams.
"""

import functools
import itertools

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError

from ...models import FaultTree
from ...models.arrays import Floats
from ...models.errors import UnsupportedError
from ...models.limits.systems import DiagramLimitError
from ..query import Query
from ..result import Estimate, Result
from .brackets import bracket
from .builder import Builder
from .diagram import Diagram
from .ordering import orders
from .question import STATES, Snapshot, static_tree
from .simplify import simplified
from .solver import with_gates
from .split import Module, modules_of

NAME = "tree-bounds"
NODES = 2_000_000
_NOTE = "low and high are guaranteed bounds, and the value is their midpoint; a larger --max-states narrows them"


def run(model: FaultTree, query: Query) -> Result:
    if query.observations:
        raise UnsupportedError(f"{NAME} takes no observations; use --engine sample")
    snapshot, measures = Snapshot(static_tree(model, NAME), query, NAME), query.measures or ("probability",)
    if "unreliability" in measures:
        snapshot.require_lasting_failures()
    circuit, roots = simplified(snapshot.circuit, snapshot.roots)
    modules, builder = modules_of(circuit, roots), Builder(query.max_states or NODES)
    exact = [_exact(module, builder) for module in modules]
    result = Result(NAME, warnings=[*snapshot.notes, *[_NOTE] * (None in exact)])
    for time in snapshot.times:
        values = with_gates(circuit, np.repeat(snapshot.chances([time]), 2, axis=2))  # [node, state, bound]
        for module, solved in zip(modules, exact, strict=True):
            values[module.outputs] = (
                _bounds(solved[1], values[solved[0]]) if solved else _pruned(module, values, builder)
            )
        for measure, (label, root) in itertools.product(measures, zip(snapshot.targets, roots, strict=True)):
            for state in (0, 1)[measure != "probability" :]:
                low, high = sorted(values[root >> 1, state ^ (root & 1)].tolist())
                stderr = (high - low) / 12**0.5  # of a value that may be anywhere between them
                result.estimates.append(
                    Estimate(measure, label, STATES[state], time, (low + high) / 2, stderr, low, high)
                )
    return result


def _exact(module: Module, builder: Builder) -> tuple[list[int], Diagram] | None:
    try:
        return builder.diagram(module)
    except DiagramLimitError:
        return None


def _bounds(diagram: Diagram, levels: Floats) -> Floats:
    """[root, state, bound] where each node takes whichever bound of its variable makes it least, or most, failed."""
    values = np.empty((diagram.size, 2, 2))
    values[:2] = np.eye(2)[..., None]
    for level, span in diagram.spans:
        high, low = values[diagram.high[span]], values[diagram.low[span]]
        rising = high[:, 1:] >= low[:, 1:]
        ok, failed = (np.where(rising, pair, pair[::-1]) for pair in levels[level])
        values[span] = failed * high + ok * low
    return values[diagram.roots]


def _pruned(module: Module, values: Floats, builder: Builder) -> Floats:
    """An operation may need far more nodes than it is given, so the diagrams grow until one no longer fits."""
    order = next(orders(module))
    levels, best = values[order], np.tile(np.eye(2), (len(module.outputs), 1, 1))
    for size in sorted({builder.capacity // share for share in (2000, 300, 40)} - {0}):
        work = functools.partial(bracket, module, order, levels[..., 1], size)
        try:
            lower, upper, ceilings = builder.within(BDDManager, builder.capacity, len(order), work)
        except DDMemoryError:
            break
        capped = np.column_stack([1 - ceilings, ceilings])
        for bound, found in ((0, _bounds(lower, levels)[..., 0]), (1, _bounds(upper, levels)[..., 1]), (1, capped)):
            closer = (np.less if bound else np.greater)(found[:, 1], best[:, 1, bound])
            best[closer, :, bound] = found[closer]
    return best
