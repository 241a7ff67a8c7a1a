"""What Bayesian networks offer."""

from functools import partial

from ..registry import Engine, Lazy, register_engine

_KINDS = ("bayes",)
_MEASURES = ("probability", "evidence")
_engine = partial(Engine, kinds=_KINDS, measures=_MEASURES)
_sample = Lazy("bayes.samplers", "run")

register_engine(
    _engine(name="junction-tree", exact=True, measures=(*_MEASURES, "mpe"), run=Lazy("bayes.answers", "junction_tree"))
)
register_engine(_engine(name="pgmpy", exact=True, run=Lazy("bayes.answers", "pgmpy"), automatic=False))
register_engine(_engine(name="bayes-sampler", exact=False, run=_sample))
for _method in ("forward", "rejection", "likelihood-weighting", "adaptive"):
    register_engine(_engine(name=_method, exact=False, run=partial(_sample, method=_method), automatic=False))
