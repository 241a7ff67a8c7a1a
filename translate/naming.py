"""Names in a translation: those of the model, and those of the nodes that are added."""

import itertools
from collections.abc import Container, Iterable
from typing import Any

from ..models import Model


def titles(model: Model) -> dict[str, Any]:
    """The model's own name and description, where it has them."""
    return {key: model.graph[key] for key in ("name", "description") if key in model.graph}


def unused(wanted: str, *taken: Container[str]) -> str:
    """The name, with a number after it if it is taken."""
    choices = itertools.chain([wanted], (f"{wanted}_{number}" for number in itertools.count(2)))
    return next(choice for choice in choices if not any(choice in names for names in taken))


class FreshNames:
    """Hands out `unused` names, none of them twice."""

    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def __call__(self, wanted: str) -> str:
        self._taken.add(name := unused(wanted, self._taken))
        return name
