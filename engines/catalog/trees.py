"""What static fault trees offer beyond the CTBN engines."""

from ..registry import Engine, Lazy, register_engine

register_engine(
    Engine(
        name="tree-bdd",
        kinds=("faulttree", "ctbn"),
        exact=True,
        measures=("probability", "unreliability", "uptime", "evidence", "cutsets"),
        run=Lazy("trees.exact", "run"),
        rank=-1,
    )
)
