"""D-matrices to CTBNs and back. They share their parts, so nothing is expanded."""

from typing import TypeVar

from ..models import CTBN, DMatrix
from ..models.errors import UnsupportedError, some
from ..models.system import Entry, System
from .recognition import structured
from .routes import translator

Target = TypeVar("Target", bound=System)


@translator("dmatrix", "ctbn")
def to_ctbn(matrix: DMatrix) -> CTBN:
    return keep(matrix, CTBN(), matrix.entries())


@translator("ctbn", "dmatrix", loses="gates")
def to_dmatrix(network: CTBN) -> DMatrix:
    entries = [
        (name, structured(part, [network.states(parent) for parent in parents]), parents, where)
        for name, part, parents, where in network.entries()
    ]
    return keep(network, DMatrix(), entries)


def keep(source: System, target: Target, entries: list[Entry]) -> Target:
    """Copy the entries that `target` can hold. Gates and tests that nothing kept depends on may be dropped."""
    if "initial" in source.graph:
        raise UnsupportedError(f"a {target.kind} cannot hold the initial Bayesian network; keep it a ctbn")
    dropped = {name: part.role for name, part, _, _ in entries if part.role not in target.roles}
    for name, role in dropped.items():
        users = [user for user in source.succ[name] if user not in dropped]
        if users or role not in ("gate", "test"):
            reason = f", on which '{users[0]}' depends" if users else ""
            raise UnsupportedError(f"a {target.kind} cannot hold the {role} node '{name}'{reason}; keep it a ctbn")
    target.graph.update(source.graph)
    if target.graph.get("top") in dropped:
        del target.graph["top"]
    target.add_all(entry for entry in entries if entry[0] not in dropped)
    if dropped:
        target.notes.append(f"dropped {some(dropped)}, which a {target.kind} cannot hold and the rest does not need")
        target.check()
    for role in {"gate", "test"}.intersection(target.roles) if target.kind != CTBN.kind else ():
        if not target.with_role(role):
            target.notes.append(f"the source has no {role}, so the {target.kind} holds its faults alone")
    return target
