"""What Bayesian networks offer."""

from functools import partial

from ...models import CTBN
from ...models.bayes_net import BayesNet
from ...translate.routes import translator
from ..registry import Engine, Lazy, register_engine, register_service
from .ctbn import SYSTEMS

_KINDS = ("bayes",)
_MEASURES = ("probability", "evidence")
_engine = partial(Engine, kinds=_KINDS, measures=_MEASURES)
_sample = Lazy("bayes.samplers", "run")

register_engine(
    _engine(name="junction-tree", exact=True, measures=(*_MEASURES, "mpe"), run=Lazy("bayes.answers", "junction_tree"))
)
register_engine(
    _engine(
        name="pgmpy", kinds=(*_KINDS, *SYSTEMS), exact=True, run=Lazy("bayes.systems", "pgmpy"), rank=9, automatic=False
    )
)
register_engine(_engine(name="bayes-sampler", exact=False, run=_sample))
for _method in ("forward", "rejection", "likelihood-weighting", "adaptive"):
    register_engine(_engine(name=_method, exact=False, run=partial(_sample, method=_method), automatic=False))

register_service("info", _KINDS, Lazy("bayes.describe", "describe"))
register_service("diagnose", _KINDS, Lazy("bayes.diagnosis", "diagnose"))
register_service("validate", _KINDS, Lazy("bayes.validation", "cross_validate"))
register_service("validate", SYSTEMS, Lazy("bayes.validation", "validate_system"))


@translator(
    "ctbn", "bayes", loses="rates and costs; between time slices, the moves of a node's parents", approximates=True
)
def to_bayes(
    model: CTBN, time: float | str | None = None, slices: int | None = None, max_states: int | None = None
) -> BayesNet:
    """The snapshot at `time` or, with `slices`, that many steps up to it."""
    from ..bayes import systems

    return systems.to_bayes(model, time, slices, max_states)
