"""The modules of spare gates: what lies dormant until a gate uses it."""

from typing import TYPE_CHECKING

from .errors import InputError

if TYPE_CHECKING:
    from .fault_tree import FaultTree


def is_spare_gate(tree: "FaultTree", name: str) -> bool:
    return bool(tree.nodes[name].get("type") == "spare")


def spare_modules(tree: "FaultTree") -> dict[str, str]:
    """For each node in a module, the input of a spare gate that heads it. A nested gate's inputs head their own.

    Raises where two modules overlap, or two gates start on the same one.
    """
    heads: dict[str, str] = {}
    starters: dict[str, str] = {}
    for gate in (name for name in tree.with_role("dynamic") if is_spare_gate(tree, name)):
        inputs, where = tree.parents(gate), tree.sources.get(gate)
        if starters.setdefault(inputs[0], gate) != gate:
            raise InputError(
                f"'{inputs[0]}' is the primary of both '{starters[inputs[0]]}' and '{gate}', and only one can use it; "
                "give each spare gate a first input of its own",
                where,
            )
        pending = [(head, head) for head in inputs]
        while pending:
            name, head = pending.pop()
            if heads.get(name, head) != head:
                raise InputError(
                    f"the spare modules '{heads[name]}' and '{head}' overlap in '{name}', which cannot be dormant and "
                    "in use at once; give each its own copy, and fail both copies with an fdep",
                    where,
                )
            if name not in heads and not is_spare_gate(tree, name):
                pending += [(item, head) for item in tree.pred[name]]
            heads[name] = head
    return heads
