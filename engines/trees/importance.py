"""`importance`: how much each basic event matters to a top event."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from ...models import Model
from ...models.arrays import Floats
from ...models.errors import LimitError, UnsupportedError, unknown
from ..analysis import timed
from ..query import Query
from ..result import Estimate, Result, Table

if TYPE_CHECKING:
    from .question import Snapshot

MEASURES = ("birnbaum", "criticality", "fussell-vesely", "diagnostic", "raw", "rrw")
_NOTE = (
    "Birnbaum: what the event's failure adds to the top's probability. Criticality: the share of that probability "
    "which it causes. Fussell-Vesely: the chance, given the top, that a minimal cut set with it has failed. "
    "Diagnostic: its own chance given the top. RAW and RRW: the factors by which the top's probability rises when "
    "it is failed, and falls when it is perfect."
)


def importance(
    model: Model,
    *,
    target: str | None = None,
    time: float | str | Iterable[float | str] | None = None,
    measure: str | Iterable[str] = (),
    top: int = 30,
    max_states: int | None = None,
    max_seconds: float | None = None,
) -> Result:
    """Exact importance measures of every event under a top event: `MEASURES`, or those named.

    Each estimate has the event as its target. `details["importance"]` has a row for each event, most critical first,
    of which the `top` are printed.

    >>> from faultgraph import FaultTree
    >>> tree = FaultTree()
    >>> top = tree.gate("top", tree.event("a", 0.5) & tree.event("b", 0.25))
    >>> result = importance(tree)
    >>> result.get("birnbaum", "a").value, result.get("raw", "a").value, result.get("rrw", "a").value
    (0.25, 2.0, inf)
    """
    model.check()
    targets = [target] if target else []
    query = Query.of(target=targets, time=time, measure=measure, max_states=max_states, max_seconds=max_seconds)
    for name in (name for name in query.measures if name not in MEASURES):
        raise unknown("importance measure", name, MEASURES)
    return timed(lambda: _report(model, query, top), *model.notes).about("importance", model, query)


def _report(model: Model, query: Query, top: int) -> Result:
    from .question import Snapshot, one_target, static_tree
    from .solver import Solver

    tree = static_tree(model, "importance")
    label, target = one_target(tree, query)
    snapshot = Snapshot(tree, query, "importance")
    leaves, names = snapshot.chances(snapshot.times), snapshot.logic.leaves
    solver = Solver(snapshot.circuit, snapshot.roots, query.max_states)
    tops, wanted = solver.chances(leaves)[0, 1], query.measures or MEASURES
    result = Result("tree-bdd", warnings=snapshot.notes, estimates_in_details=True)
    unions = _unions(snapshot, target, leaves, result, solver.is_coherent) if "fussell-vesely" in wanted else None
    rows = []
    for i, time in enumerate(snapshot.times):
        given, birnbaum = solver.influence(leaves[..., i], 0)
        columns = _measures(leaves[:, 1, i], given[..., 1], birnbaum, tops[i], None if unions is None else unions[:, i])
        result.estimates.append(Estimate.exact("probability", tops[i], target=label, state="failed", time=time))
        ranks = np.lexsort((-birnbaum, -np.nan_to_num(columns["criticality"].round(12))))
        for j in ranks.tolist():
            values = {m: None if math.isnan(v := float(columns[m][j])) else v for m in wanted if m in columns}
            rows.append({"event": names[j], "time": time, "probability": float(leaves[j, 1, i]), **values})
            known = ((m, value) for m, value in values.items() if value is not None)
            result.estimates += [Estimate.exact(m, value, target=names[j], time=time) for m, value in known]
    if not tops.all():
        result.warnings.append(f"'{label}' has probability 0, so the measures that are 0/0 are left empty")
    result.details = {
        "importance": Table(f"Importance for {label}", rows, _NOTE, shown=top),
        "top_probability": tops.tolist() if len(tops) > 1 else float(tops[0]),
    }
    return result


def _measures(failed: Floats, given: Floats, birnbaum: Floats, top: float, unions: Floats | None) -> dict[str, Any]:
    """`given` [event, its state] is the top's probability with the event ok, and with it failed."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "birnbaum": birnbaum,
            "criticality": birnbaum * failed / top + 0.0,
            **({} if unions is None else {"fussell-vesely": np.minimum(unions / top, 1)}),
            "diagnostic": np.minimum(failed * given[:, 1] / top, 1),
            "raw": given[:, 1] / top,
            "rrw": top / given[:, 0],
        }


def _unions(snapshot: "Snapshot", target: str, leaves: Floats, result: Result, is_coherent: bool) -> Floats | None:
    from .unions import cut_set_unions

    query = snapshot.query
    try:
        if not is_coherent:
            raise UnsupportedError("a tree with negations has no Fussell-Vesely importance; use the criticality")
        return cut_set_unions(snapshot.tree, target, leaves, query)
    except UnsupportedError as error:
        if query.measures:
            raise
        advice = "; ask for it with --measure fussell-vesely" * isinstance(error, LimitError)
        result.warnings.append(f"fussell-vesely is left out, as {error.finding}{advice}")
        return None
