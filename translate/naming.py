"""Names for the nodes that a translator adds."""

import itertools
from collections.abc import Iterable


class FreshNames:
    def __init__(self, taken: Iterable[str]) -> None:
        self._taken = set(taken)

    def __call__(self, wanted: str) -> str:
        """The name, with a number after it if it is taken."""
        choices = itertools.chain([wanted], (f"{wanted}_{number}" for number in itertools.count(2)))
        self._taken.add(name := next(choice for choice in choices if choice not in self._taken))
        return name
