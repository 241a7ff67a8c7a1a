"""The causes of a hazard as a fault tree."""

import math
from collections import defaultdict

from ...models import FaultTree
from ...models.errors import UnsupportedError
from ..result import Result
from .report import Cause, Event, causes_in


def tree_of(result: Result) -> FaultTree:
    """An OR over the causes that `hazards` found, with a basic event for each failure in them.

    A cause is an AND gate. A sequence is a priority AND, unless its failures are a sequence in every order.
    """
    top, causes = result.details["hazard"], causes_in(result)
    tree = FaultTree(name=f"causes of {top}")
    for event in dict.fromkeys(event for cause in causes for event in cause.failures):
        tree.event(str(event))
    alike: dict[frozenset[Event], list[Cause]] = defaultdict(list)
    for cause in causes:
        if len(set(cause.failures)) < len(cause.failures):
            raise UnsupportedError(f"a fault tree's events fail once, so it cannot hold the sequence {cause}")
        alike[frozenset(cause.failures)].append(cause)
    inputs: list[str] = []
    for events, orders in alike.items():
        any_order = orders[0].time is not None or len(orders) == math.factorial(len(events))
        for cause in orders[:1] if any_order else orders:
            inputs.append(_branch(tree, f"cause {len(inputs) + 1}", cause, "and" if any_order else "pand"))
    tree.graph["top"] = str(tree.gate(top, "or", inputs or [tree.house("no cause", False)]))
    tree.notes = [
        *result.warnings,
        "the tree has no probabilities, and takes a cause as enough even where one more failure would mask it",
    ]
    return tree


def _branch(tree: FaultTree, name: str, cause: Cause, logic: str) -> str:
    names = list(map(str, cause.failures))
    if len(names) < 2:
        return names[0] if names else tree.house("no failure", True)
    return tree.gate(name, logic, names, description="" if cause.time is None else f"shows at {cause.time:.10g}")
