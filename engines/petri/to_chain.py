"""A GSPN as the CTMC of its tangible markings."""

import numpy as np

from ...models import CTMC, limits
from ...models.ctmc import STATE
from ...models.petri.gspn import GSPN
from .exact import refuse_delays
from .search import search
from .tangible import TangibleChain
from .timing import TimedNet

_ADVICE = "analyze the net as it is"


def to_ctmc(net: GSPN, max_states: int | None = None) -> CTMC:
    """Components, sensors and variables keep their states. A place is a variable whose values are its token counts."""
    timed, limit = TimedNet(net), limits.systems.CTMC_STATES.allowed(max_states)
    refuse_delays(timed, "sample the net as it is")
    space = TangibleChain(search(timed, limit=limit, otherwise=_ADVICE))
    names = list(dict.fromkeys([*net.stateful, *net.places]))
    finding = f"{space.chain.size:,} states of {len(names):,} variables have {space.chain.size * len(names):,} values"
    limits.nets.CONVERTED_ENTRIES.check(space.chain.size * len(names), finding, _ADVICE)
    compiled, markings = timed.compiled, space.markings.array()
    chain = CTMC(**{key: net.graph[key] for key in ("name", "description") if key in net.graph})
    columns = {}
    for name in names:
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
