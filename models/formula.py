"""Boolean formulas over named events, so that a tree reads as `a | (b & c)`."""

from dataclasses import dataclass


class Logic:
    """The operators that events and formulas share."""

    def __or__(self, other: "Logic | str") -> "Formula":
        return _join("or", self, other)

    def __and__(self, other: "Logic | str") -> "Formula":
        return _join("and", self, other)

    def __xor__(self, other: "Logic | str") -> "Formula":
        return _join("xor", self, other)

    def __ror__(self, other: str) -> "Formula":
        return _join("or", other, self)

    def __rand__(self, other: str) -> "Formula":
        return _join("and", other, self)

    def __rxor__(self, other: str) -> "Formula":
        return _join("xor", other, self)

    def __invert__(self) -> "Formula":
        return Formula("not", (self,))


class Event(Logic, str):
    """The name of a node, which also combines with others by `|`, `&`, `^` and `~`."""

    __slots__ = ()


@dataclass(frozen=True)
class Formula(Logic):
    """A gate that has no name yet."""

    type: str
    inputs: tuple[Logic | str, ...]

    def __bool__(self) -> bool:
        raise TypeError("combine events with |, & and ~, not with 'or', 'and' and 'not'")


def at_least(k: int, *inputs: Logic | str) -> Formula:
    """A voting gate: failed when `k` or more of the inputs are.

    >>> at_least(2, "a", "b", "c")
    Formula(type='2/3', inputs=('a', 'b', 'c'))
    """
    return Formula(f"{k}/{len(inputs)}", inputs)


def _join(type_: str, *sides: Logic | str) -> Formula:
    inputs: list[Logic | str] = []
    for side in sides:
        inputs += side.inputs if isinstance(side, Formula) and side.type == type_ else [side]
    return Formula(type_, tuple(inputs))
