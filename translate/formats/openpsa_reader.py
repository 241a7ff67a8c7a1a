"""Fault trees from the Open-PSA Model Exchange Format."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from ...models import FaultTree, checks, limits
from ...models.common_cause import CommonCause
from ...models.distributions import Weibull
from ...models.errors import InputError, located, unknown
from ...models.formula import Formula
from ...models.laws import OPERATORS, TIME, Law, Quantity, markov_form
from ...models.parts import BasicEvent, Fault, Gate, House, Part
from ...models.settings import changed
from ...models.system import Entry
from ..options import ReadOptions
from .openpsa_names import EVENTS, REMARKS, Definition, Definitions, label, our_attributes, refuse_unsupported
from .xml_file import Element, read_xml

FAULT_FIELDS = ("cost", "phases", "dormancy", "mtbf_distribution", "mttr_distribution")
_CONNECTIVES = ("and", "or", "not", "xor", "nand", "nor", "iff", "imply", "atleast", "cardinality")
_ARGUMENTS = {"not": 1, "iff": 2, "imply": 2}
_NEGATED = {"nand": "and", "nor": "or", "iff": "xor"}
_TRUTHS = {"true": True, "1": True, "false": False, "0": False}
_LEAVES = ("float", "int", "bool", "pi", "parameter", "system-mission-time")


def read_openpsa(paths: Sequence[Path], options: ReadOptions) -> FaultTree:
    """One tree from all the files, which may refer to each other."""
    roots = [read_xml(path, options, "opsa-mef", "Open-PSA") for path in paths]
    tree = _Reader(Definitions(roots), options).tree()
    first = next((found for root in roots for found in root.all("define-fault-tree")), roots[0])
    tree.name = our_attributes(first).get("name") or first.attributes.get("name", paths[0].stem)
    if description := label(first) or label(roots[0]):
        tree.graph["description"] = description
    return tree


class _Reader:
    def __init__(self, definitions: Definitions, options: ReadOptions) -> None:
        self.definitions, self.options = definitions, options
        self.taken = {found.name for found in definitions.all if found.space == "event"}
        self.defined = {found.element: found for found in definitions.all}

    def tree(self) -> FaultTree:
        tree, entries, parameters = FaultTree(), list[Entry](), {}
        for found in self.definitions.all:
            with located(found.element.where):
                if found.kind == "parameter":
                    parameters[found.name] = self._parameter(found)
                    tree.sources[f"parameter {found.name}"] = found.element.where
                elif found.element.tag == "define-gate":
                    entries += self._gates(found)
                elif found.element.tag in ("define-basic-event", "define-house-event"):
                    entries.append((found.name, self._leaf(found), [], found.element.where))
            if "top" in our_attributes(found.element):
                tree.graph["top"] = found.name
        tree.add_all(entries)
        tree.graph.update({"parameters": parameters} if parameters else {})
        for found in (found for found in self.definitions.all if found.kind == "CCF-group"):
            tree.common_cause(found.name, **vars(self._group(found)), where=found.element.where)
        return tree

    def _parameter(self, found: Definition) -> Quantity:
        if (unit := found.element.attributes.get("unit")) in ("years", "years-1", "fit"):
            self.options.note(f"parameter '{found.name}' has the unit {unit} and is used as it is; --time is in hours")
        return self._quantity(_content(found.element), found.scope)

    def _leaf(self, found: Definition) -> Part:
        element, description = found.element, label(found.element)
        is_empty = len(element.all(*REMARKS)) == len(element.children)
        if found.kind == "house-event":
            element.only(("constant", "bool", *REMARKS))
            return House(value=not is_empty and _truth(_content(element)), description=description)
        probability = None if is_empty else self._quantity(_content(element), found.scope)
        fault: Part | None = _fault(found.name, probability, description) if isinstance(probability, Law) else None
        if fault is None:
            return BasicEvent(probability=probability, description=description)
        for field, value in our_attributes(element).items():
            fault = changed(found.name, fault, field, value) if field in FAULT_FIELDS else fault
        return fault

    def _gates(self, found: Definition) -> Iterator[Entry]:
        """A gate, and the inner gates of its formula as `name.1`, `name.2` and so on."""
        root = self._formula(_content(found.element), found.scope)
        spare_names = (spare for i in itertools.count(1) if (spare := f"{found.name}.{i}") not in self.taken)
        pending = [(found.name, root if isinstance(root, Formula) else Formula("or", (root,)))]
        inner_names: dict[int, str] = {}  # both bounds of a <cardinality> share its arguments
        for name, formula in pending:
            description = label(found.element) if name == found.name else ""
            if not formula.inputs:
                yield name, House(value=formula.type == "and", description=description), [], found.element.where
                continue
            inputs: dict[str, None] = {}
            for item in formula.inputs:
                if isinstance(item, str) and item in inputs:  # a graph cannot have the same edge twice
                    item = Formula("or", (item,))
                if isinstance(item, Formula) and id(item) not in inner_names:
                    inner_names[id(item)] = next(spare_names)
                    pending.append((inner_names[id(item)], item))
                inputs[inner_names[id(item)] if isinstance(item, Formula) else str(item)] = None
            yield name, Gate(type=formula.type, description=description), list(inputs), found.element.where

    def _formula(self, root: Element, scope: tuple[str, ...]) -> Formula | str:
        """In terms of and, or, not, xor and k/n. An and of nothing is true, and an or of nothing false."""
        found: dict[Element, Formula | str] = {}
        connectives = []
        for element in root.walk():
            if element.tag in _CONNECTIVES:
                connectives.append(element)
            elif element.tag in ("event", *EVENTS):
                element.only(())
                found[element] = self.definitions.find(element, scope)
            elif element.tag == "constant":
                element.only(())
                found[element] = Formula("and" if _truth(element) else "or", ())
            else:
                raise unknown("formula", element.tag, (*_CONNECTIVES, "event", *EVENTS, "constant"), element.where)
        for element in reversed(connectives):
            found[element] = _connective(element, tuple(found[child] for child in element.children))
        return found[root]

    def _quantity(self, element: Element, scope: tuple[str, ...], depth: int = 0) -> Quantity:
        tag = element.tag
        limits.files.check_nesting(depth, "this expression", where=element.where)
        refuse_unsupported(element)
        if tag in _LEAVES:
            element.only(())
            if tag == "parameter":
                return self.definitions.find(element, scope)
            if tag == "system-mission-time":
                return TIME
            return math.pi if tag == "pi" else float(_truth(element)) if tag == "bool" else element.number("value")
        if tag == "switch":
            return self._switch(element, scope, depth)
        if tag not in OPERATORS or tag == "time":
            raise unknown("expression", tag, [*_LEAVES, "switch", *list(OPERATORS)[1:]], element.where)
        children = element.children
        if tag == "histogram":
            children = [*children[:1], *(item for pair in children[1:] for item in _pair(pair, "bin"))]
        with located(element.where):
            return Law(tag, *(self._quantity(child, scope, depth + 1) for child in children))

    def _switch(self, element: Element, scope: tuple[str, ...], depth: int) -> Quantity:
        if not element.children or element.children[-1].tag == "case":
            raise InputError("<switch> has no default; add a value after its cases", element.where)
        value = self._quantity(element.children[-1], scope, depth + 1)
        for case in reversed(element.children[:-1]):
            value = Law("ite", *(self._quantity(item, scope, depth + 1) for item in _pair(case, "case")), value)
        return value

    def _group(self, found: Definition) -> CommonCause:
        element = found.element
        element.only(("members", "distribution", "factor", "factors", *REMARKS))
        holder = element.optional("factors")
        if holder:
            holder.only(["factor"])
        group = CommonCause(
            model=element.attribute("model"),
            members=tuple(self.defined[member].name for member in element.one("members").children),
            probability=self._quantity(_content(element.one("distribution")), found.scope),
            factors=(),
        )
        factors, level = {}, group.first_level - 1
        for factor in (*element.all("factor"), *(holder.children if holder else ())):
            level = _whole(factor, "level") if "level" in factor.attributes else level + 1
            if level in factors:
                raise InputError(f"group '{found.name}' has two factors of level {level}; keep one", factor.where)
            factors[level] = self._quantity(_content(factor), found.scope)
        group = dataclasses.replace(group, factors=tuple(factors[level] for level in sorted(factors)))
        with located(element.where):
            group.check(found.name)
            if sorted(factors) != list(range(group.first_level, group.first_level + len(factors))):
                raise InputError(
                    f"group '{found.name}' has factors of the levels {sorted(factors)}; "
                    f"for {group.model} number them from {group.first_level}, without a gap"
                )
        return group


def _content(element: Element) -> Element:
    """The one formula or expression of a definition."""
    found = [child for child in element.children if child.tag not in REMARKS]
    if len(found) != 1:
        what = "formula" if element.tag == "define-gate" else "value"
        raise InputError(f"<{element.tag}> has {len(found)} {what}s; give it exactly one", element.where)
    return found[0]


def _pair(element: Element, tag: str) -> list[Element]:
    if element.tag != tag or len(element.children) != 2:
        raise InputError(f"<{element.tag}> stands where a <{tag}> of two expressions belongs; fix it", element.where)
    return element.children


def _truth(element: Element) -> bool:
    word = element.attribute("value").strip().lower()
    if word not in _TRUTHS:
        raise InputError(f"<{element.tag}> must be true or false, not '{word}'", element.where)
    return _TRUTHS[word]


def _whole(element: Element, attribute: str) -> int:
    with located(element.where):
        return checks.whole(f"'{attribute}' of <{element.tag}>", element.number(attribute)) or 0


def _connective(element: Element, inputs: tuple[Formula | str, ...]) -> Formula:
    tag = element.tag
    if not inputs or len(inputs) != _ARGUMENTS.get(tag, len(inputs)):
        wanted = _ARGUMENTS.get(tag, "at least 1")
        raise InputError(f"<{tag}> has {len(inputs)} arguments; give it {wanted}", element.where)
    if tag in _NEGATED:
        return ~Formula(_NEGATED[tag], inputs)
    if tag == "imply":
        return Formula("or", (Formula("not", inputs[:1]), inputs[1]))
    return _counted(element, inputs) if tag in ("atleast", "cardinality") else Formula(tag, inputs)


def _counted(element: Element, inputs: tuple[Formula | str, ...]) -> Formula:
    size, least = len(inputs), _whole(element, "min")
    most = _whole(element, "max") if element.tag == "cardinality" else size
    if not 0 <= least <= min(most, size):
        message = f"<{element.tag}> has min {least} and {size} arguments; give a min from 0 to {min(most, size)}"
        raise InputError(message, element.where)
    enough, few_enough = Formula(f"{least}/{size}", inputs), ~Formula(f"{most + 1}/{size}", inputs)
    if most < size:
        return Formula("and", (enough, few_enough)) if least else few_enough
    # With no bound at all it is true. Its arguments stay under it, lest they be taken for top events.
    return enough if least else Formula("or", (Formula("and", ()), *inputs))


def _fault(name: str, law: Law, description: str) -> Fault | None:
    """The fault that a law of plain numbers is, so that every analysis of faults takes it."""
    match law.operator, law.arguments:
        case "Weibull", (float(scale), float(shape), 0.0, time) if time == TIME and scale > 0 and 0.2 <= shape <= 100:
            return Fault.of(name, life=Weibull(shape=shape, scale=scale), description=description)
    start, rate, repair = markov_form(law) or (1, 0, 0)
    if start or rate < 1e-300 or not (repair == 0 or repair > 1e-300):
        return None
    return Fault(mtbf=_mean_time(rate), mttr=_mean_time(repair) if repair else None, description=description)


def _mean_time(rate: float) -> float:
    tidy = float(f"{1 / rate:.15g}")
    return tidy if 1 / tidy == rate else 1 / rate
