"""D-matrices: which test sees which fault."""

from .errors import InputError
from .system import WithTests


class DMatrix(WithTests):
    """Faults and tests, with an edge from each fault to every test that monitors it.

    >>> matrix = DMatrix()
    >>> seal = matrix.fault("seal", mtbf=28_200, mttr=2)
    >>> leak = matrix.test("leak", [seal], nd=0.03, fa=0.01)
    >>> matrix.signature("seal")
    ('leak',)
    """

    kind = "dmatrix"
    roles = ("fault", "test")

    def signature(self, fault: str) -> tuple[str, ...]:
        """The tests that monitor a fault, sorted by name."""
        return tuple(sorted(self.succ[fault]))

    def check(self) -> None:
        super().check()
        for test in self.with_role("test"):
            for user in self.succ[test]:
                raise InputError(f"test '{user}' monitors test '{test}'; list only faults", self.sources.get(user))
