"""Names that one place defines and a table uses."""

from collections import Counter
from collections.abc import Iterable, Iterator

from ...models import CTMC, Model
from ...models.ctmc import STATE
from . import cells


class Names:
    """Letter case, stray spaces and the spelling of accents matter only where they tell two names apart.

    >>> Names(["Seal", "fan", "FAN"]).spelt("SEAL")
    'Seal'
    """

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        folded = [_folded(name) for name in self._exact]
        counts = Counter(folded)
        self._folded = {key: name for key, name in zip(folded, self._exact, strict=True) if counts[key] == 1}

    @classmethod
    def of(cls, model: Model) -> "Names":
        """Whatever can be observed in a model, by id or by description."""
        if isinstance(model, CTMC):
            return cls([STATE, *model.variables])
        names = cls(model)
        described = cls(text for _, text in model.nodes(data="description") if text)
        names._exact |= described._exact
        names._folded = described._folded | names._folded
        return names

    def __iter__(self) -> Iterator[str]:
        return iter(self._exact)

    def __contains__(self, text: str) -> bool:
        return text in self._exact or _folded(text) in self._folded

    def spelt(self, text: str) -> str:
        """The name as it was defined; unknown text stays as it is."""
        return text if text in self._exact else self._folded.get(_folded(text), text)


def _folded(text: str) -> str:
    return cells.tidy(text).casefold()
