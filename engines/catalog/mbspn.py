"""What an mBSPN offers."""

from functools import partial

from ...models import DMatrix
from ...models.mbspn.net import MBSPN
from ...translate.routes import translator
from ..petri.measures import COUNTS, OVER_TIME
from ..registry import Engine, Lazy, register_engine, register_service

_KINDS = ("mbspn",)
_MEASURES = (*OVER_TIME, "evidence")
_run = Lazy("mbspn.questions", "run")

register_engine(
    Engine(
        name="mbspn-exact",
        kinds=_KINDS,
        exact=True,
        measures=(*_MEASURES, *COUNTS, "mpe"),
        run=partial(_run, engine="exact"),
    )
)
register_engine(
    Engine(name="mbspn-sampler", kinds=_KINDS, exact=False, measures=_MEASURES, run=partial(_run, engine="sample"))
)
for _name in ("junction-tree", "pgmpy", "rejection", "likelihood-weighting", "adaptive"):
    _exact = _name in ("junction-tree", "pgmpy")
    register_engine(
        Engine(
            name=_name,
            kinds=_KINDS,
            exact=_exact,
            measures=("probability", "evidence"),
            run=partial(_run, engine=_name),
            automatic=False,
        )
    )

register_service("info", _KINDS, Lazy("mbspn.views", "describe"))
register_service("simulate", _KINDS, Lazy("mbspn.views", "simulate"))
register_service("diagnose", _KINDS, Lazy("mbspn.diagnosis", "diagnose"))
register_service("validate", _KINDS, Lazy("mbspn.questions", "validate"))
register_service("testability", _KINDS, Lazy("mbspn.trials", "assess"))


@translator("mbspn", "dmatrix", loses="all but which fault raises which alarm", approximates=True)
def to_dmatrix(model: MBSPN, time: float | str | None = None) -> DMatrix:
    """By injecting each failure mode, and running the plant until `time`."""
    from ..mbspn import trials

    return trials.to_dmatrix(model, time)
