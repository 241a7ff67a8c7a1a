"""The gates of a module as functions of a decision-diagram manager, one operation at a time."""

import operator
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from ...models.circuit import AND, OR, XOR
from .split import Module

_RUN = 8
_OPERATORS = {OR: operator.or_, AND: operator.and_, XOR: operator.xor}

Watch: TypeAlias = Callable[[int, Sequence[int], slice], None]
"""Is told before each step which gate is being built, its inputs, and which of them the step joins."""


def build(module: Module, order: Sequence[int], manager: Any, watch: Watch = lambda *_: None) -> list[Any]:
    """The function of each output. Gates that are no longer needed are let go."""
    functions = {node: manager.var(level) for level, node in enumerate(order)}
    uses = Counter(literal >> 1 for gate in module.gates.values() for literal in gate.inputs)
    uses.update(module.outputs)
    for node, (kind, given) in module.gates.items():
        # From the bottom up, each step is small.
        literals = sorted(given, key=lambda literal: -(functions[literal >> 1].node_level() or 0))
        watch(node, literals, slice(None))
        inputs = [~functions[item >> 1] if item & 1 else functions[item >> 1] for item in literals]
        if not inputs:
            functions[node] = manager.true() if kind == AND else manager.false()
        elif kind in _OPERATORS:
            functions[node] = _joined(_OPERATORS[kind], inputs, node, literals, watch)
        else:
            functions[node] = _vote(kind, inputs, manager, node, literals, watch)
        for literal in literals:
            uses[literal >> 1] -= 1
            if not uses[literal >> 1]:
                del functions[literal >> 1]
    return [functions[node] for node in module.outputs]


def least_nodes(module: Module) -> int:
    """About the fewest nodes that building takes. A vote needs one for each count that leaves it undecided."""
    votes = [kind * (len(inputs) - kind + 1) for kind, inputs in module.gates.values() if kind not in _OPERATORS]
    return max(votes, default=0) + len(module.variables())


def _joined(join: Any, inputs: list[Any], node: int, literals: list[int], watch: Watch) -> Any:
    """In short runs, and then runs of those: one long run would build a large diagram anew for each input."""
    span = 1
    while len(inputs) > 1:
        for i in range(len(inputs)):
            if first := i % _RUN:
                watch(node, literals, slice((i - first) * span, (i + 1) * span))
                inputs[i - first], inputs[i] = join(inputs[i - first], inputs[i]), None
        inputs, span = inputs[::_RUN], span * _RUN
    return inputs[0]


def _vote(needed: int, inputs: list[Any], manager: Any, node: int, literals: list[int], watch: Watch) -> Any:
    at_least = [manager.true(), *[manager.false()] * needed]
    for taken, function in enumerate(inputs, 1):
        watch(node, literals, slice(taken))
        hopeless = max(needed - (len(inputs) - taken) - 1, 0)  # the other inputs cannot make up for such a count
        for count in range(min(taken, needed), hopeless, -1):
            at_least[count] |= function & at_least[count - 1]
    return at_least[needed]
