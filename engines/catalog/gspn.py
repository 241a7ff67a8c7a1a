"""What stochastic Petri nets offer."""

from ..petri.measures import COUNTS, OVER_TIME
from ..registry import Engine, Lazy, register_engine

register_engine(
    Engine(
        name="gspn-chain", kinds=("gspn",), exact=True, measures=(*OVER_TIME, *COUNTS), run=Lazy("petri.exact", "run")
    )
)
