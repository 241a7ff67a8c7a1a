"""`cutsets`: how many minimal cut sets a tree has, and the likeliest or smallest of them."""

import math
from typing import Any

import numpy as np

from ...models import Model, checks
from ...models.arrays import Floats
from ...models.errors import InputError, UnsupportedError, unknown
from ...models.limits.systems import CUT_SETS
from ..analysis import timed
from ..query import Query, Time
from ..result import Estimate, Result, Table

_NEVER = 2_000.0
"""The cost of an event of probability 0: more than minus the logarithm of any float."""


def cutsets(
    model: Model,
    *,
    target: str | None = None,
    time: float | str | None = None,
    by: str | None = None,
    limit: int = 20,
    max_order: int | None = None,
    cutoff: float | None = None,
    max_states: int | None = None,
) -> Result:
    """Count the minimal cut sets of a top event, and list the first `limit` of them `by` probability or order.

    `details["orders"]` has the count of each size, and `details["cutsets"]` the list. `max_order` and `cutoff`, a
    least probability, narrow the list but not the counts.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.event("a", 0.001) | (tree.event("b", 0.1) & tree.event("c", 0.2)))
    >>> [row["events"] for row in cutsets(tree).details["cutsets"].rows]
    [['b', 'c'], ['a']]
    """
    if by not in (None, "probability", "order"):
        raise unknown("way to sort cut sets", str(by), ("probability", "order"))
    CUT_SETS.check(checks.non_negative("--top", limit), f"--top asks for {limit:,} cut sets", "lower --top")
    checks.non_negative("--max-order", max_order or 0)
    checks.probability("--cutoff", cutoff or 0)
    model.check()
    query = Query.of(target=[target] if target else (), time=time, max_states=max_states)
    if len(query.times) > 1:
        raise InputError("cut sets are ranked at one --time; give only one")
    result = timed(lambda: _report(model, query, by, int(limit), max_order, cutoff), *model.notes)
    return result.about("cutsets", model, query)


def _report(
    model: Model, query: Query, by: str | None, limit: int, max_order: int | None, cutoff: float | None
) -> Result:
    from .families import CutSets
    from .listing import cheapest
    from .question import Snapshot, one_target, static_tree

    tree = static_tree(model, "cutsets")
    label, target = one_target(tree, query)
    sets, snapshot = CutSets(tree, target, query.max_states), Snapshot(tree, query, "cutsets")
    result = Result("tree-bdd", [Estimate.exact("cutsets", sets.count(), target=label)], list(sets.notes))
    leaves = _chances(snapshot, result, needed=bool(by == "probability" or cutoff or query.times))
    failed = np.ones(len(sets.leaves)) if leaves is None else leaves[:, 1, 0]
    with np.errstate(divide="ignore"):
        rarity, ones = np.minimum(-np.log(failed), _NEVER), np.ones(len(failed))
    by = by or ("order" if leaves is None else "probability")
    caps = [(ones, float(max_order))] if max_order is not None else []
    caps += [(rarity, -math.log(cutoff) + 1e-12)] if cutoff else []
    costs = rarity + 1e-10 if by == "probability" else rarity + 1 + rarity.sum()
    top = None if leaves is None else float(sets.solver.chances(leaves)[0, 1, 0])
    rows = [_row(sets.leaves, members, failed, top) for members in cheapest(sets, costs, caps, limit)]
    note = "The share is a set's probability over that of the top event. Sets overlap, so shares may sum to over 1."
    title = f"{len(rows):,} of {result.estimates[0].value:,} minimal cut sets of {label}, by {by}"
    if (orders := sets.by_order()) is None:
        result.warnings.append("the counts by order are left out, as they are too many and too long")
    result.details = {
        "orders": Table("", [{"order": order, "count": count} for order, count in (orders or {}).items()]),
        "cutsets": Table(title if rows or limit else "", rows, note if top and rows else ""),
    }
    if top is not None:
        time: Time | None = snapshot.times[0]
        result.estimates.append(Estimate.exact("probability", top, target=label, state="failed", time=time))
        result.details["rare_event_sum"] = float(sets.total(failed))
    return result


def _chances(snapshot: Any, result: Result, *, needed: bool) -> Floats | None:
    """The leaves' chances where the model and the time give them. Cut sets themselves need none."""
    try:
        leaves: Floats = snapshot.chances(snapshot.times)
        if snapshot.is_endless and not needed:
            raise InputError("nothing is repaired, so probabilities need a mission time; add --time HOURS")
    except (InputError, UnsupportedError) as error:
        if needed:
            raise
        result.warnings.append(
            f"no probabilities are shown, as {error.message.removesuffix(', or ask only for cut sets')}"
        )
        return None
    result.warnings += snapshot.notes
    return leaves


def _row(names: list[str], members: list[int], failed: Floats, top: float | None) -> dict[str, Any]:
    row: dict[str, Any] = {"order": len(members)}
    if top is not None:
        chance = math.prod(float(failed[i]) for i in members)
        row.update(probability=chance, share=chance / top if top else None)
    return {**row, "events": sorted(names[i] for i in members)}
