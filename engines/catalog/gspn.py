"""What stochastic Petri nets offer."""

from ...models import CTBN, CTMC
from ...models.petri.gspn import GSPN
from ...translate.routes import translator
from ..petri.measures import COUNTS, OVER_TIME
from ..registry import Engine, Lazy, register_engine, register_service

KINDS = ("gspn",)

for _engine in (
    Engine(name="gspn-chain", kinds=KINDS, exact=True, measures=(*OVER_TIME, *COUNTS), run=Lazy("petri.exact", "run")),
    Engine(name="gspn-sampler", kinds=KINDS, exact=False, measures=OVER_TIME, run=Lazy("petri.sampler", "run")),
):
    register_engine(_engine)

register_service("info", KINDS, Lazy("petri.describe", "describe_net"))
register_service("simulate", KINDS, Lazy("petri.recorder", "simulate_net"))


@translator("gspn", "ctmc", loses="the structure, and with it throughput")
def to_ctmc(net: GSPN, max_states: int | None = None) -> CTMC:
    from ..petri import to_chain

    return to_chain.to_ctmc(net, max_states)


@translator("gspn", "ctbn", loses="throughput, and the sensors and variables that are no test or gate")
def to_ctbn(net: GSPN) -> CTBN:
    from ..petri import to_system

    return to_system.to_system(net)
