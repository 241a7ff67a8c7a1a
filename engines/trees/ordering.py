"""Orders for the variables of a module. Each is a depth-first walk, and none is best for all trees."""

import functools
import operator
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from .split import Module

_WIDE = 64
"""The inputs of a gate wider than this are ranked once, rather than afresh after each."""


def orders(module: Module) -> Iterator[list[int]]:
    """The likeliest to give a small diagram first."""
    variables = module.variables()
    if len(module.gates) == 1:
        yield variables
        return
    uses = Counter(literal >> 1 for gate in module.gates.values() for literal in gate.inputs)
    below = {node: 1 << i for i, node in enumerate(variables)}
    for node, gate in module.gates.items():
        below[node] = functools.reduce(operator.or_, [below[literal >> 1] for literal in gate.inputs])
    ranks: tuple[Callable[[int, int], Any], ...] = (
        lambda node, placed: ((below[node] & ~placed).bit_count(), -uses[node]),  # the fewest new variables
        lambda node, placed: (-below[node].bit_count(), -uses[node]),  # the largest
        lambda node, placed: -uses[node],  # the most shared
        lambda node, placed: node not in module.gates,  # gates before events, as the tree lists them
    )
    for rank in ranks:
        yield _walk(module, below, rank)


def _walk(module: Module, below: dict[int, int], rank: Callable[[int, int], Any]) -> list[int]:
    seen: dict[int, None] = {}
    largest = max(module.outputs, key=lambda node: below[node].bit_count())
    placed, pending = 0, [list(module.outputs), [largest]]
    while pending:
        waiting = pending[-1]
        if len(waiting) <= _WIDE:
            waiting[:] = sorted((n for n in waiting[::-1] if n not in seen), key=lambda n: rank(n, placed))[::-1]
        if not waiting:
            pending.pop()
        elif (node := waiting.pop()) not in seen:
            seen[node] = None
            if node in module.gates:
                inputs = [literal >> 1 for literal in module.gates[node].inputs]
                pending.append(sorted(inputs, key=lambda n: rank(n, placed))[::-1])
            else:
                placed |= below[node]
    return [node for node in seen if node not in module.gates]
