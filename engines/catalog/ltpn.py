"""What labelled time Petri nets offer."""

from functools import partial

from ..registry import Engine, Lazy, register_engine, register_service

_KINDS = ("ltpn",)

register_engine(
    Engine(
        name="ltpn-classes",
        kinds=_KINDS,
        exact=True,
        measures=("classes", "markings"),
        run=Lazy("ltpn.answers", "count"),
    )
)
for _name in ("ltpn-quadrature", "ltpn-sampler", "ltpn-intervals"):
    register_engine(
        Engine(
            name=_name,
            kinds=_KINDS,
            exact=_name == "ltpn-quadrature",
            measures=("probability",),
            run=partial(Lazy("ltpn.answers", "probability"), engine=_name),
            rank=1,
            automatic=_name != "ltpn-intervals",
        )
    )

register_service("info", _KINDS, Lazy("ltpn.answers", "describe"))
register_service("diagnose", _KINDS, Lazy("ltpn.diagnosis", "diagnose"))
register_service("simulate", _KINDS, Lazy("ltpn.simulation", "simulate"))
