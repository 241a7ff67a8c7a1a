"""Fault trees."""

from .system import WithGates


class FaultTree(WithGates):
    """Faults, and gates over them. Edges run from an input to its gate, and inputs may be shared.

    >>> tree = FaultTree(name="cooling")
    >>> seal = tree.fault("seal", mtbf=28_200, mttr=2)
    >>> a, b = (tree.fault(name, mtbf=4_000, mttr=24) for name in ("fan A", "fan B"))
    >>> top = tree.gate("overheats", seal | (a & b))
    >>> tree.top_events()
    ['overheats']
    """

    kind = "faulttree"
    roles = ("fault", "gate")

    def check(self) -> None:
        super().check()
        self.refuse_cycles("these gates")
