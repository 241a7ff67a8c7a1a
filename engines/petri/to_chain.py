"""A GSPN as the CTMC of its tangible markings."""

import numpy as np

from ...models import CTMC
from ...models.ctmc import STATE
from ...models.errors import LimitError
from ...models.petri.gspn import GSPN
from ..exact.amalgamation import MAX_GRAPH_STATES
from .exact import refuse_delays
from .search import UnboundedError, search
from .tangible import TangibleChain
from .timing import TimedNet


def to_ctmc(net: GSPN, max_states: int | None = None) -> CTMC:
    """Components, sensors and variables keep their states. A place is a variable whose values are its token counts."""
    timed, limit = TimedNet(net), max_states or MAX_GRAPH_STATES
    refuse_delays(timed, "sample the net as it is")
    try:
        space = TangibleChain(search(timed, limit=limit))
    except UnboundedError:
        raise
    except LimitError as error:
        raise LimitError(f"{error.message.split(';')[0]}; raise --max-states, or analyze the net as it is") from None
    compiled, markings = timed.compiled, space.markings.array()
    chain = CTMC(**{key: net.graph[key] for key in ("name", "description") if key in net.graph})
    columns = {}
    for name in dict.fromkeys([*net.stateful, *net.places]):
        if net.has_states(name):
            values, numbers = list(compiled.scope.states(name)), compiled.state(name, markings)
        else:
            counts, numbers = np.unique(markings[compiled.index[name]], return_inverse=True)
            values = list(map(str, counts))
        label = f"{name} tokens" if name == STATE else name
        chain.variable(label, values)
        columns[label] = np.array(values, dtype=object)[numbers]
    if net.has_states(net.graph.get("top", "")):
        chain.graph["top"] = net.graph["top"]
    rows = zip(*columns.values(), strict=True)
    for i, (chance, row) in enumerate(zip(space.settle(np.ones(1)).tolist(), rows, strict=True)):
        chain.add_node(f"s{i}", role="state", initial=min(chance, 1.0), values=dict(zip(columns, row, strict=True)))
    moves = space.chain.rates.tocoo()
    moves.sum_duplicates()
    triples = zip(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), strict=True)
    chain.add_edges_from((f"s{i}", f"s{j}", {"rate": rate}) for i, j, rate in triples if rate)
    chain.notes += [
        *timed.notes(),
        "the chain has no transitions by name, so it gives no throughput and takes no modes",
    ]
    return chain
