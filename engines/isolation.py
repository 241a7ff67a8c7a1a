"""`testability`: how well a system's tests detect and isolate its faults, one fault at a time."""

import math
from typing import Any

import numpy as np

from ..models import Model, limits
from ..models.arrays import Floats
from ..models.errors import InputError, UnsupportedError, some
from ..models.parts import Disjunctive, Fault, Test
from ..models.system import System
from .ambiguity import ambiguity_groups, failed_inputs, signatures_of
from .result import Estimate, Result, Table
from .sequencing import fewest_possible, needed_tests, strategy, sufficient_tests
from .services import serve

GROUP_SIZES = (1, 2, 3)
_MEANINGS = {
    "detection": "share of failures to which some test responds",
    "first_detection": "the same for one reading of each test, which may miss (ND)",
    "false_alarm": "chance that one reading of each test raises an alarm with no fault (FA)",
    **{
        f"isolation_{n}": f"share of detected failures narrowed to at most {n} fault{'s' * (n > 1)}"
        for n in GROUP_SIZES
    },
    "ambiguity": "mean number of suspects after a detected failure",
    "sequence_length": "mean number of tests that the sequence takes after a failure",
}


def testability(model: Model) -> Result:
    """Detection and isolation rates, ambiguity groups, tests that can be spared, and a short test sequence.

    >>> from faultgraph import DMatrix
    >>> matrix = DMatrix()
    >>> seal, shaft = matrix.fault("seal", mtbf=1000), matrix.fault("shaft", mtbf=3000)
    >>> leak = matrix.test("leak", [seal])
    >>> result = testability(matrix)
    >>> round(result.get("detection").value, 6), result.details["undetected"]
    (0.75, ['shaft'])
    """
    return serve("testability", model)


def assess(system: System) -> Result:
    study = _Study(system)
    figures, sequence = study.figures(), study.sequence()
    rows = [{"measure": name, "value": value, "meaning": _MEANINGS[name]} for name, value in figures.items()]
    tests = study.test_rows()
    enough, smallest = sufficient_tests(study.responds)
    details = {
        "figures": Table("Testability", rows, "One fault at a time, each weighted by its failure rate."),
        "groups": Table("Ambiguity groups", study.group_rows()),
        "tests": Table("Tests", tests, "Any one redundant test can go with no loss of detection or isolation."),
        "sequence": sequence,
        "signatures": len(study.groups) - 1,
        "undetected": study.groups[0],
        **{
            f"{kind}_tests": [row["test"] for row in tests if row["verdict"] == kind]
            for kind in ("useless", "redundant")
        },
        "sufficient_tests": [study.tests[i] for i in enough],
        "proved_smallest": smallest,
    }
    estimates = [Estimate.exact(name, value) for name, value in figures.items()]
    return Result("testability", estimates, study.warnings(), details, estimates_in_details=True)


class _Study:
    """The hypotheses are the ambiguity groups. The first is that no test responds: no fault, or an undetected one."""

    def __init__(self, system: System) -> None:
        self.system, self.tests = system, system.with_role("test")
        if not self.tests:
            raise InputError("the model has no tests; add a D-matrix that says which test monitors which fault")
        faults, self.counts = failed_inputs(system)
        self.signatures = signatures_of(system, faults, self.counts)
        rates = {fault: _own_rate(system, fault) for fault in self.signatures}
        if not (total := math.fsum(rates.values())):
            raise InputError("nothing in the model fails by itself; add a fault")
        self.shares = {fault: rate / total for fault, rate in rates.items()}
        detected = ambiguity_groups({fault: tests for fault, tests in self.signatures.items() if tests})
        self.groups = [
            [fault for fault, tests in self.signatures.items() if not tests],
            *sorted(detected, key=lambda group: -self._share(group)),
        ]
        self.weights = np.array([self._share(group) for group in self.groups])
        cells = len(self.groups) * len(self.tests)
        limits.sampling.TESTABILITY_CELLS.check(cells, f"the ambiguity groups times the tests are {cells:,}")
        self.responds = np.zeros((len(self.groups), len(self.tests)), dtype=bool)
        column = {test: i for i, test in enumerate(self.tests)}
        for row, group in zip(self.responds[1:], self.groups[1:], strict=True):
            row[[column[test] for test in self.signatures[group[0]]]] = True
        self.strategy = strategy(self.responds, self.weights)

    def figures(self) -> dict[str, float]:
        weights, sizes = self.weights[1:], np.array([len(group) for group in self.groups[1:]])
        detected = math.fsum(weights)
        quiet, missed = 0.0, np.zeros(len(self.shares))
        for test, counts in self.counts.items():
            with np.errstate(divide="ignore"):
                usual = np.log1p(-self._alarms(test))
            quiet += usual[counts.sound]
            responding = (counts.values > 0) != (counts.sound > 0)
            missed[counts.faults[responding]] += usual[counts.values[responding]] if self._test(test).nd < 1 else 0
        figures = {
            "detection": detected / math.fsum(self.weights),
            "first_detection": min(float(0 - np.expm1(missed) @ list(self.shares.values())), 1.0),
            "false_alarm": float(0 - np.expm1(quiet)),
        }
        if detected:
            figures |= {f"isolation_{size}": math.fsum(weights[sizes <= size]) / detected for size in GROUP_SIZES}
            figures |= {"ambiguity": math.fsum(weights * sizes) / detected}
        return figures | {"sequence_length": float(self.weights @ self.strategy.depths)}

    def group_rows(self) -> list[dict[str, Any]]:
        rows = [
            {"faults": group, "share": float(weight), "tests": list(self.signatures[group[0]]), "steps": int(depth)}
            for group, weight, depth in zip(self.groups, self.weights, self.strategy.depths, strict=True)
            if group
        ]
        return sorted(rows, key=lambda row: not row["tests"])

    def test_rows(self) -> list[dict[str, Any]]:
        columns = dict(zip(self.tests, np.ascontiguousarray(self.responds.T), strict=True))
        alike = ambiguity_groups({test: column.tobytes() for test, column in columns.items() if column.any()})
        needed, sizes = needed_tests(self.responds), np.array([len(group) for group in self.groups])
        twins = {test: [other for other in group if other != test] for group in alike for test in group}
        return [
            {
                "test": test,
                "faults": int(sizes[column].sum()),
                "share": math.fsum(self.weights[column]),
                "verdict": "useless" if not column.any() else "needed" if i in needed else "redundant",
                "same_as": twins.get(test, []),
            }
            for i, (test, column) in enumerate(columns.items())
        ]

    def sequence(self) -> Table:
        def onward(code: int) -> Any:
            return {"step": code + 1} if code >= 0 else self.groups[~code] if ~code else ["no fault", *self.groups[0]]

        rows = []
        for number, step in enumerate(self.strategy.steps, 1):
            test = self.tests[step.test]
            passed, failed = (step.responding, step.quiet) if self.counts[test].sound else (step.quiet, step.responding)
            rows.append({"step": number, "test": test, "if_pass": onward(passed), "if_fail": onward(failed)})
        quality = (
            "No order takes fewer tests on average."
            if self.strategy.optimal
            else "The most informative test comes first. The best order may be shorter, but takes at least "
            f"{math.floor(fewest_possible(self.weights) * 100) / 100:g} tests on average."
        )
        return Table("Test sequence", rows, f"Readings are taken as true. {quality}" if rows else "")

    def warnings(self) -> list[str]:
        parts = {test: self._test(test) for test in self.tests}
        if poor := [test for test, part in parts.items() if part.nd + part.fa >= 1]:
            return [f"ND and FA of {some(poor)} add up to 1 or more, which is no better than a guess; check them"]
        return []

    def _alarms(self, test: str) -> Floats:
        """The chance of the reading that a sound system should not give, by the number of failed inputs."""
        counts = self.counts[test]
        return self._test(test).readings(int(counts.values.max(initial=counts.sound)))[:, 0 if counts.sound else 1]

    def _test(self, name: str) -> Test:
        part = self.system.part(name)
        assert isinstance(part, Test)
        return part

    def _share(self, group: list[str]) -> float:
        return math.fsum(self.shares[fault] for fault in group)


def _own_rate(system: System, name: str) -> float:
    """The rate at which a node is the first to fail."""
    part = system.part(name)
    if isinstance(part, Fault):
        return 1 / part.mtbf
    if isinstance(part, Disjunctive):
        return part.leak
    raise UnsupportedError(f"'{name}' has a table of rates, so no one failure rate to weigh it by; make it a fault")
