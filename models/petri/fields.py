"""The values that places, transitions and arcs carry, and how each is read from text, a number, a list or a mapping.

A reader takes a label for messages and what a user gave, in code or in YAML, and returns what the net stores. It also
takes what it returned before, and the `plain` form of that.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from ..errors import InputError, unknown
from ..expressions import Expression, expression, parse

Reader: TypeAlias = Callable[[str, Any], Any]


class NodeName(str):
    """The name of a place or transition inside a field, so that it is checked, and renamed with its part."""

    __slots__ = ()


def amount(what: str, value: Any) -> int | float | Expression:
    """A number or an expression. A number that a float cannot hold exactly, such as 1/60, stays an expression."""
    try:
        found = expression(value)
    except InputError as error:
        raise InputError(f"{what}: {error.message}") from None
    if not found.is_constant or isinstance(found.value, int):
        return found.value if found.is_constant else found
    return float(found.value) if expression(float(found.value)) == found else parse(str(found))


def text(what: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{what} must be non-empty text, not {value!r}")
    return str(value)


def node_name(what: str, value: Any) -> NodeName:
    return NodeName(text(what, value))


def flag(what: str, value: Any) -> bool | None:
    """True, or None for false, so that it is not stored."""
    if str(value).lower() not in ("true", "false"):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return str(value).lower() == "true" or None


def one_of(*words: str) -> Reader:
    def read(what: str, value: Any) -> str:
        if text(what, value).lower() not in words:
            raise unknown(what, value, words)
        return str(value.lower())

    return read


def list_of(reader: Reader) -> Reader:
    """A tuple of values. One value counts as a list of one."""

    def read(what: str, value: Any) -> tuple[Any, ...]:
        several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        return tuple(reader(what, item) for item in (value if several else [value]))

    return read


def mapping_of(reader: Reader, key: Reader = text) -> Reader:
    def read(what: str, value: Any) -> dict[Any, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"{what} must be a mapping such as {{name: value}}, not {value!r}")
        return {key(f"each key of {what}", name): reader(f"'{name}' in {what}", item) for name, item in value.items()}

    return read


class Arc(NamedTuple):
    """A kind of arc. Its value is stored on the edge under `kind`, so one edge can hold several arcs."""

    kind: str
    from_place: bool = True
    read: Reader = amount
    default: Any = 1
    """The value of an arc that is only listed."""


def read_fields(owner: str, readers: Mapping[str, Reader], given: Mapping[str, Any]) -> dict[str, Any]:
    """The stored form of the fields that are not None."""
    for key in given:
        if key not in readers:
            raise unknown(f"field of '{owner}'", key, readers)
    found = {key: readers[key](f"{key} of '{owner}'", value) for key, value in given.items() if value is not None}
    return {key: value for key, value in found.items() if value is not None}


def plain(value: Any) -> Any:
    """A stored value as numbers, text, lists and mappings."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)


def rewritten(value: Any, reference: Callable[[Expression], Expression], node: Callable[[str], str]) -> Any:
    """A stored value with each name in its expressions passed through `reference`, and each `NodeName` by `node`."""

    def visit(item: Any) -> Any:
        if isinstance(item, Expression):
            return item.rewritten(reference)
        if isinstance(item, NodeName):
            return NodeName(node(item))
        if isinstance(item, Mapping):
            return {visit(key): visit(inner) for key, inner in item.items()}
        if type(item) in (list, tuple):
            return type(item)(map(visit, item))
        if dataclasses.is_dataclass(item) and not isinstance(item, type):
            return dataclasses.replace(item, **{f.name: visit(getattr(item, f.name)) for f in dataclasses.fields(item)})
        return item

    return visit(value)
