"""Fault trees and D-matrices to CTBNs and back. They share their parts, so nothing is expanded."""

from typing import TypeVar

from ..models import CTBN, DMatrix, FaultTree
from ..models.errors import UnsupportedError, some
from ..models.system import System
from .routes import translator

Target = TypeVar("Target", bound=System)


@translator("faulttree", "ctbn")
@translator("dmatrix", "ctbn")
def to_ctbn(system: System) -> CTBN:
    return _keep(system, CTBN())


@translator("ctbn", "faulttree", loses="tests")
def to_fault_tree(network: CTBN) -> FaultTree:
    return _keep(network, FaultTree())


@translator("ctbn", "dmatrix", loses="gates")
def to_dmatrix(network: CTBN) -> DMatrix:
    return _keep(network, DMatrix())


def _keep(source: System, target: Target) -> Target:
    """Copy the parts that `target` can hold. Gates and tests that nothing kept depends on may be dropped."""
    kept = source.with_role(*target.roles)
    dropped = [name for name, role in source.nodes(data="role") if role not in target.roles]
    for name in dropped:
        role = source.nodes[name]["role"]
        users = [user for user in source.succ[name] if source.nodes[user]["role"] in target.roles]
        if users or role not in ("gate", "test"):
            reason = f", on which '{users[0]}' depends" if users else ""
            raise UnsupportedError(f"a {target.kind} cannot hold the {role} node '{name}'{reason}; keep it a ctbn")
    target.graph.update(source.graph)
    if target.graph.get("top") in dropped:
        del target.graph["top"]
    target.add_all(source.entries(kept))
    if dropped:
        target.notes.append(f"dropped {some(dropped)}, which a {target.kind} cannot hold and the rest does not need")
        target.check()
    return target
