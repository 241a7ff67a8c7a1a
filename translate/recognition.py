"""Faults, gates and tests, recognised from the numbers of a table."""

import math

import numpy as np

from ..models.arrays import Floats, Ints
from ..models.parts import Disjunctive, Fault, Gate, Part, Table, Test

_TOLERANCE = 1e-12


def gate_from(counts: Ints, chances: Floats) -> Gate | None:
    """The gate that has these `chances` [case, ok or failed], where `counts` [case] of its inputs have failed."""
    inputs, failed = int(counts.max()), chances[:, 1]
    least = int(counts[failed > 0].min(initial=inputs))
    vote = "or" if least <= 1 else "and" if least == inputs else f"{least}/{inputs}"
    for gate in (Gate(type=vote), Gate(type="not" if inputs == 1 else "xor")):
        if inputs and agree(np.eye(2)[gate.truth(inputs).astype(int)[counts]], chances):
            return gate
    return None


def nearest_test(counts: Ints, chances: Floats) -> tuple[Test, float]:
    """The test that fits the `chances` [case, pass or fail] under no fault and under one, and its largest error.

    The error is 0 where it fits them all but for rounding.
    """
    missed = chances[counts == 1, 0]
    test = Test(nd=tidy(missed.mean()) if missed.size else 0.0, fa=tidy(chances[counts == 0, 1].mean()))
    fitted = test.readings(int(counts.max()))[counts]
    return test, 0.0 if agree(fitted, chances) else float(abs(fitted - chances).max())


def drawn_once(ok: float, failed: float) -> Table:
    """A node that is drawn at time 0 with these chances, and never changes."""
    return Table(states=Fault.states, initial=(ok, failed), matrices=(((0.0, 0.0), (0.0, 0.0)),))


def structured(part: Part, parent_states: list[tuple[str, ...]]) -> Part:
    """The fault, disjunctive node or test that has the intensities of this table; else the part as it is."""
    if not isinstance(part, Table) or part.initial != (1, 0) or set(parent_states) - {Fault.states, Test.states}:
        return part
    size, matrices = len(parent_states), np.array(part.matrices)
    up, down = matrices[:, 0, 1], matrices[:, 1, 0]
    failed = np.arange(len(up))[:, None] >> np.arange(size)[::-1] & 1
    if part.states == Test.states and part.cost is None and (redraws := up[0] + down[0]) and agree(up + down, redraws):
        test, error = nearest_test(failed.sum(axis=1), np.column_stack([down, up]) / redraws)
        if not error:
            return Test(nd=test.nd, fa=test.fa, interval=tidy(1 / redraws), description=part.description)
    if part.states == Fault.states and agree(down, down[0]):
        mttr, rates = tidy(1 / down[0]) if down[0] else None, up[failed.sum(axis=1) == 1][::-1] - up[0]
        if not size and up[0]:
            return Fault(mtbf=tidy(1 / up[0]), mttr=mttr, cost=part.cost, description=part.description)
        if size and rates.min() >= 0 and agree(up, up[0] + failed @ rates):
            causes, leak = tuple(map(tidy, rates)), tidy(up[0])
            return Disjunctive(rates=causes, leak=leak, mttr=mttr, cost=part.cost, description=part.description)
    return part


def agree(first: Floats, second: Floats) -> bool:
    """Equal but for rounding, however small they are."""
    return bool(np.allclose(first, second, rtol=_TOLERANCE, atol=0))


def tidy(number: float) -> float:
    """Without the last bits that dividing twice leaves, so that an MTBF of 49 comes back as 49."""
    short = float(f"{number:.12g}")
    return short if math.isclose(short, number, rel_tol=1e-14) else float(number)
