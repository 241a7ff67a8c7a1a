"""GeNIe's XDSL, for reading: tables, deterministic nodes and noisy-MAX nodes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...models.bayes_net import BayesNet
from ...models.errors import InputError, UnsupportedError, located
from ..files import Format, register_format
from ..options import ReadOptions
from .bayes_draft import Draft, Numbers
from .scanning import find_all
from .xml_file import Element, read_xml, root_tag

_NUMBERS = {"cpt": ["probabilities"], "deterministic": ["resultingstates"], "noisymax": ["strengths", "parameters"]}


def read_xdsl(paths: Sequence[Path], options: ReadOptions) -> BayesNet:
    root = read_xml(paths[0], options, "smile", "XDSL")
    for dynamic in root.all("dynamic"):
        raise UnsupportedError("a <dynamic> network is not read; unroll it in GeNIe first", dynamic.where)
    root.only(["nodes", "properties", "extensions", "observationcost", "cases"])
    draft, nodes = Draft(), root.one("nodes").children
    for node in nodes:
        if node.tag not in _NUMBERS:
            message = (
                f"'{node.attribute('id')}' is a <{node.tag}> node, which is not read; make it a table, or remove it"
            )
            raise UnsupportedError(message, node.where)
        node.only(["state", "parents", "property", *_NUMBERS[node.tag]])
        draft.declare(node.attribute("id"), [state.attribute("id") for state in node.all("state")], node.where)
    for node in nodes:
        with located(node.where):
            _define(draft, node)
    return draft.finished(root.attributes.get("id", ""))


def _define(draft: Draft, node: Element) -> None:
    name, parents = node.attribute("id"), _words(node.optional("parents"))
    if node.tag == "cpt":
        draft.flat_table(name, parents, _numbers(node, "probabilities"), node.where)
    elif node.tag == "deterministic":
        draft.shape(name, parents, node.where)
        draft.net.deterministic(name, draft.states(name), _words(node.one("resultingstates")), parents=parents)
    else:
        _noisy_max(draft, node, parents)
    faults = [state.attribute("id") for state in node.all("state") if state.attributes.get("fault") == "true"]
    draft.net.mark(name, faults=faults, observable=node.attributes.get("diagtype") == "observation")


def _noisy_max(draft: Draft, node: Element, parents: list[str]) -> None:
    """Each parent's rows come in the order that `strengths` gives its states. The last row is the leak."""
    name = node.attribute("id")
    sizes, states = draft.sizes(name, parents, node.where), draft.states(name)
    rows = _numbers(node, "parameters").rows(f"<parameters> of '{name}'", sum(sizes) + 1, len(states))
    strengths = _words(node.optional("strengths")) or [str(state) for size in sizes for state in range(size)]
    effects, start = {}, 0
    for parent, size in zip(parents, sizes, strict=True):
        order = strengths[start : start + size]
        if len(strengths) != sum(sizes) or set(order) != set(map(str, range(size))) or parent in effects:
            raise InputError(f"<strengths> of '{name}' must list each state of each parent once; see '{parent}'")
        effects[parent] = rows[start + np.argsort(list(map(int, order)))]
        start += size
    draft.net.noisy_max(name, states, effects, leak=rows[-1].tolist(), strongest="first")


def _numbers(node: Element, tag: str) -> Numbers:
    found = node.optional(tag)
    if found is None:
        raise InputError(f"node '{node.attribute('id')}' has no <{tag}>; add them", node.where)
    return Numbers(found.text, found.text_where)


def _words(element: Element | None) -> list[str]:
    return find_all(r"\S+", element.text) if element else []


register_format(
    Format(name="XDSL", extensions=(".xdsl",), read=read_xdsl, recognises=lambda start: root_tag(start) == "smile")
)
