"""What static fault trees offer beyond the CTBN engines."""

from ...models import FaultTree, Model
from ...translate.routes import convert, translator
from ..registry import Engine, Lazy, register_engine, register_service

_TREE = ("faulttree",)
_AT_ONE_TIME = ("probability", "unreliability")

for _engine in (
    Engine(
        name="tree-bdd",
        kinds=(*_TREE, "ctbn"),
        exact=True,
        measures=(*_AT_ONE_TIME, "uptime", "evidence", "cutsets"),
        run=Lazy("trees.exact", "run"),
        rank=-1,
    ),
    Engine(
        name="tree-sampler",
        kinds=_TREE,
        exact=False,
        measures=(*_AT_ONE_TIME, "evidence"),
        run=Lazy("trees.sampler", "run"),
        rank=-1,
    ),
    Engine(
        name="tree-bounds",
        kinds=_TREE,
        exact=False,
        measures=_AT_ONE_TIME,
        run=Lazy("trees.bounds", "run"),
        automatic=False,
    ),
):
    register_engine(_engine)

register_service("diagnose", _TREE, Lazy("trees.causes", "diagnose"))


@translator("faulttree", "bayes", loses="rates and costs", approximates=True)
def to_bayes(
    tree: FaultTree, time: float | str | None = None, slices: int | None = None, max_states: int | None = None
) -> Model:
    """A snapshot needs only each event's probability at its time, so it takes laws that a CTBN cannot."""
    from ..trees.events import frozen

    if time is not None and slices is None:
        tree = frozen(tree, time)
    network: Model = convert(convert(tree, "ctbn"), "bayes", time=time, slices=slices, max_states=max_states)
    return network
