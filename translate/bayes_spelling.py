"""Names as other programs can read them, and the properties from which we restore the exact ones.

A property's value is a list of percent-encoded words, since other readers trip over most punctuation.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import quote_plus, unquote_plus

from ..models.arrays import Floats
from ..models.bayes_net import BayesNet
from ..models.errors import some, warn_of_loss
from .bayes_chains import families

_SIGNS = {"<=": "le", ">=": "ge", "<": "lt", ">": "gt", "+": "plus"}


class Labels(NamedTuple):
    name: str
    states: Sequence[str]
    description: str = ""
    faults: Sequence[str] = ()
    observable: bool = False
    hidden: bool = False


class Spelled(NamedTuple):
    """A node as a file has it."""

    name: str
    states: list[str]
    parents: list["Spelled"]
    rows: Floats
    description: str
    properties: dict[str, str]


class Alphabet(NamedTuple):
    """Regular expressions for the names that a format holds as they are."""

    node: str
    state: str


def spell(net: BayesNet, alphabet: Alphabet) -> list[Spelled]:
    """Every node with its full table. A `LossWarning` says what had to change."""
    members = list(families(net))
    names = _respelled([family.name for family in members], alphabet.node, str.casefold)
    nodes = {}
    for family, name in zip(members, names, strict=True):
        states, marks = _respelled(family.states, alphabet.state, str), net.nodes.get(family.name, {})
        words = {
            "exact_name": [name, family.name] * (name != family.name),
            "exact_states": [*states, *family.states] * (states != list(family.states)),
            "exact_description": [family.description] * bool(family.description),
            "faults": [states[family.states.index(state)] for state in marks.get("faults", ())],
            "marks": ["observable"] * marks.get("observable", False) + ["hidden"] * family.hidden,
        }
        properties = {key: " ".join(map(quote_plus, listed)) for key, listed in words.items() if listed}
        rows = family.table.reshape(-1, len(states))
        nodes[family.name] = Spelled(name, states, [], rows, family.description, properties)
    for family in members:
        nodes[family.name].parents.extend(nodes[parent] for parent in family.parents)
    if changed := [name for name, node in nodes.items() if {"exact_name", "exact_states"} & node.properties.keys()]:
        warn_of_loss(
            f"names or states of {some(changed)} were respelled so that other programs can read the file; "
            "faultgraph reads the exact ones back"
        )
    if links := [family.name for family in members if family.name not in net]:
        warn_of_loss(f"wide noisy nodes were written as chains, with the added nodes {some(links, 3)}")
    return list(nodes.values())


def exact_labels(name: str, states: Sequence[str], properties: Mapping[str, str]) -> Labels:
    """Undo `spell`. A name or a list of states that has been edited since is taken as it stands."""

    def words(key: str) -> list[str]:
        return [unquote_plus(word) for word in properties.get(key, "").split()]

    def restored(written: Sequence[str], key: str) -> Sequence[str]:
        both = words(key)
        return both[len(written) :] if len(both) == 2 * len(written) and both[: len(written)] == [*written] else written

    exact = restored(states, "exact_states")
    faults = [known for state, known in zip(states, exact, strict=True) if state in words("faults")]
    description = " ".join(words("exact_description")) or properties.get("description", "")
    marks = words("marks")
    (exact_name,) = restored([name], "exact_name")
    return Labels(
        exact_name, exact, description * (description != name), faults, "observable" in marks, "hidden" in marks
    )


def identifier(text: str) -> str:
    """ASCII letters, digits and underscores, with no digit first."""
    text = re.sub("|".join(map(re.escape, _SIGNS)), lambda sign: f"_{_SIGNS[sign[0]]}_", text)
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    word = re.sub(r"\W+", "_", plain, flags=re.ASCII).strip("_")
    return word if word[:1].isalpha() else f"x{word}"


def numbers(row: Iterable[float], separator: str = " ") -> str:
    return separator.join(repr(float(number)) for number in row)


def _respelled(names: Sequence[str], pattern: str, key: Callable[[str], str]) -> list[str]:
    """Distinct names, changed only where they do not fit."""

    def fits(name: str) -> bool:
        return bool(re.fullmatch(pattern, name, re.ASCII))

    taken = {key(name): name for name in reversed(names) if fits(name)}
    found = []
    for name in names:
        word = name
        if taken.get(key(name)) != name:
            word = identifier(name)
            while key(word) in taken or not fits(word):
                word += "_"
            taken[key(word)] = name
        found.append(word)
    return found
