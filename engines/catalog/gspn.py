"""What stochastic Petri nets offer."""

from ..petri.measures import COUNTS, OVER_TIME
from ..registry import Engine, Lazy, register_engine, register_service

KINDS = ("gspn",)

for _engine in (
    Engine(name="gspn-chain", kinds=KINDS, exact=True, measures=(*OVER_TIME, *COUNTS), run=Lazy("petri.exact", "run")),
    Engine(name="gspn-sampler", kinds=KINDS, exact=False, measures=OVER_TIME, run=Lazy("petri.sampler", "run")),
):
    register_engine(_engine)

register_service("simulate", KINDS, Lazy("petri.histories", "simulate_net"))
