"""What dynamic fault trees offer. Whatever these engines decline goes to those of CTBNs."""

from ..registry import Engine, Lazy, register_engine

_MEASURES = ("probability", "unreliability", "uptime", "failures", "mttf")

for _name, _module, _more in (("dft-chains", "exact", ()), ("dft-sampler", "sampler", ("evidence",))):
    register_engine(
        Engine(
            name=_name,
            kinds=("faulttree",),
            exact=_module == "exact",
            measures=(*_MEASURES, *_more),
            run=Lazy(f"dynamic.{_module}", "run"),
            rank=-2,
        )
    )
