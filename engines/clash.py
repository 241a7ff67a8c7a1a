"""Naming the observations that make evidence impossible."""

from collections.abc import Callable, Sequence

from ..models import ImpossibleEvidenceError, Observation
from ..models.errors import some


def impossible(
    observations: Sequence[Observation], possible: Callable[[list[Observation]], bool]
) -> ImpossibleEvidenceError:
    """The error for observations that cannot all hold. It names a set from which none can be left out."""
    clash = _narrow([], list(observations), possible)
    shown = some((f"{seen} ({seen.where})" if seen.where else seen for seen in clash), 12)
    what = "has probability zero; correct or remove it" if len(clash) == 1 else "contradict each other; remove one"
    return ImpossibleEvidenceError(f"impossible evidence: in this model {shown} {what}")


def _narrow(
    kept: list[Observation], suspects: list[Observation], possible: Callable[[list[Observation]], bool]
) -> list[Observation]:
    """Junker's QuickXplain (AAAI 2004): halving takes few trials even in a long log."""
    if len(suspects) <= 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    from_second = _narrow(kept + first, second, possible) if possible(kept + first) else []
    if from_second and not possible(kept + from_second):
        return from_second
    return _narrow(kept + from_second, first, possible) + from_second
