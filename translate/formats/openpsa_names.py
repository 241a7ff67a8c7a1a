"""The definitions of Open-PSA files, and the scopes in which their names are found."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...models import limits
from ...models.errors import InputError, UnsupportedError, unknown
from .cells import tidy
from .xml_file import Element

EVENTS = ("gate", "basic-event", "house-event")
REMARKS = ("label", "attributes")
OURS = "faultgraph-"
"""The start of the names of the attributes that carry what the format has no place for."""
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_DEFINED = tuple(f"define-{kind}" for kind in (*EVENTS, "parameter", "CCF-group"))
_UNSUPPORTED = {
    **dict.fromkeys(("define-event-tree", "define-initiating-event", "define-initiating-event-group"), "event trees"),
    **dict.fromkeys(("define-consequence", "define-consequence-group", "define-rule"), "event trees"),
    **dict.fromkeys(("test-initiating-event", "test-functional-event"), "event trees"),
    **dict.fromkeys(("define-extern-library", "define-extern-function", "extern-function"), "external functions"),
    "define-substitution": "substitutions",
    "define-alignment": "alignments and their phases",
    "include": "included files (name them all on the command line)",
}


@dataclass(eq=False)
class Definition:
    kind: str
    element: Element
    scope: tuple[str, ...]
    private: bool
    name: str = ""
    """What the model calls it."""

    @property
    def path(self) -> tuple[str, ...]:
        return (*self.scope, self.element.attribute("name").strip())

    @property
    def space(self) -> str:
        """Gates, basic events and house events share their names."""
        return "event" if self.kind in EVENTS else self.kind


class Definitions:
    """Everything that some files define. A private name is known as `component.name`, where that is not taken."""

    def __init__(self, roots: Iterable[Element]) -> None:
        self.all = [found for root in roots for found in _definitions(root, (), private=False)]
        self._known: dict[tuple[str, tuple[str, ...]], Definition] = {}
        for found in self.all:
            for path in dict.fromkeys([found.path] if found.private else [found.path[-1:], found.path]):
                first = self._known.setdefault((found.space, path), found)
                if first is not found:
                    message = f"'{path[-1]}' is defined twice (first at {first.element.where}); rename or remove one"
                    raise InputError(message, found.element.where)
            short = ".".join(found.path[1:] or found.path) if found.private else found.path[-1]
            found.name = our_attributes(found.element).get("name", short)
        taken = Counter((found.space, found.name) for found in self.all)
        for found in self.all:
            if found.private and taken[found.space, found.name] > 1:
                found.name = ".".join(found.path)

    def find(self, reference: Element, scope: tuple[str, ...]) -> str:
        """The name in the model of what a reference means: a local name, else a public one, else an outer one."""
        name, kind = reference.attribute("name").strip(), reference.attributes.get("type", reference.tag)
        space, parts, other = "parameter" if kind == "parameter" else "event", tuple(name.split(".")), None
        for depth in (len(scope), *range(len(scope))):
            found = self._known.get((space, scope[:depth] + parts)) or self._known.get((space, (*scope[:depth], name)))
            if found and kind in ("event", found.kind):
                return found.name
            other = other or found
        if other:
            raise InputError(f"'{name}' is a {other.kind}, not a {kind}; write <{other.kind}>", reference.where)
        known = (found.name for found in self.all if found.space == space)
        error = unknown(kind.replace("-", " "), name, known, reference.where)
        if not error.message.endswith("?"):
            error.message = f"undefined {kind.replace('-', ' ')} '{name}'; define it, or add the file that does"
        raise error


def refuse_unsupported(element: Element) -> None:
    if element.tag in _UNSUPPORTED:
        message = f"<{element.tag}>: {_UNSUPPORTED[element.tag]} are not supported; keep only the fault trees"
        raise UnsupportedError(message, element.where)


def our_attributes(element: Element) -> dict[str, str]:
    given = (attribute.attributes for group in element.all("attributes") for attribute in group.children)
    return {
        item["name"].removeprefix(OURS): item.get("value", "")
        for item in given
        if item.get("name", "").startswith(OURS)
    }


def label(element: Element) -> str:
    found = element.optional("label")
    return tidy(found.text) if found else ""


def _definitions(container: Element, scope: tuple[str, ...], *, private: bool, depth: int = 0) -> Iterator[Definition]:
    limits.files.check_nesting(depth, f"<{container.tag}>", where=container.where)
    for child in container.children:
        refuse_unsupported(child)
    container.only((*_CONTAINERS, *_DEFINED, *REMARKS))
    for child in container.all(*_CONTAINERS, *_DEFINED):
        role = child.attributes.get("role")
        if role not in (None, "public", "private"):
            raise unknown("role", str(role), ("public", "private"), child.where)
        hidden = private if role is None else role == "private"
        if child.tag in _CONTAINERS:
            inner = scope if child.tag == "model-data" else (*scope, child.attribute("name").strip())
            yield from _definitions(child, inner, private=hidden, depth=depth + 1)
            continue
        yield Definition(child.tag.removeprefix("define-"), child, scope, hidden)
        if child.tag == "define-CCF-group":
            child.one("members").only(["basic-event"])
            yield from (Definition("basic-event", member, scope, hidden) for member in child.one("members").children)
