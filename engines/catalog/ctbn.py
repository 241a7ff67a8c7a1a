"""What fault trees, D-matrices, CTBNs and CTMCs offer."""

from ...models import CTBN, CTMC
from ...translate.routes import translator
from ..problem import MEASURES
from ..registry import Engine, Lazy, register_engine, register_service

SYSTEMS = ("faulttree", "dmatrix", "ctbn")
KINDS = (*SYSTEMS, "ctmc")

for _engine in (
    Engine(name="ctbn-independent", kinds=SYSTEMS, exact=True, measures=MEASURES, run=Lazy("exact.independent", "run")),
    Engine(name="ctbn-chain", kinds=KINDS, exact=True, measures=MEASURES, run=Lazy("exact.factored", "run"), rank=1),
    Engine(name="ctbn-sampler", kinds=KINDS, exact=False, measures=MEASURES, run=Lazy("sampling.ctbn", "run")),
    Engine(
        name="ctbn-weighting",
        kinds=KINDS,
        exact=False,
        measures=MEASURES,
        run=Lazy("sampling.ctbn", "run_unaided"),
        automatic=False,
    ),
):
    register_engine(_engine)

register_service("diagnose", KINDS, Lazy("diagnosis", "diagnose"))
register_service("info", SYSTEMS, Lazy("describe", "describe_system"))
register_service("info", ("ctmc",), Lazy("describe", "describe_chain"))


@translator("ctbn", "ctmc", loses="tests without an interval, and the structure")
def to_ctmc(model: CTBN, max_states: int | None = None) -> CTMC:
    from ..exact import amalgamation

    return amalgamation.to_ctmc(model, max_states)
