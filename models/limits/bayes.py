"""Bayesian networks."""

from ..errors import figure
from .limit import Limit

TABLE_ENTRIES = Limit("table-entries", 10_000_000, "entries in all the tables of a Bayesian network")
JUNCTION_ENTRIES = Limit("junction-entries", 100_000_000, "entries in a junction tree", flag="--max-states")
PGMPY_ENTRIES = Limit("pgmpy-entries", 2**26, "entries in the tables of one pgmpy query", flag="--max-states")
SNAPSHOT_STATES = Limit("snapshot-states", 2**17, "joint states of dependent nodes in a snapshot", flag="--max-states")
SLICE_NODES = Limit("slice-nodes", 200_000, "nodes and edges of a system, times its time slices")
UNROLLED_NODES = Limit("unrolled-nodes", 5_000, "nodes in the time slices that are cut to check a system's answer")


def check_tables(entries: int, name: str, where: str | None = None) -> None:
    """`entries` counts the table of `name` and those before it."""
    if entries > TABLE_ENTRIES.allowed():
        finding = f"with that of '{name}', the network's tables have {figure(entries)} entries"
        raise TABLE_ENTRIES.refusal(finding, "give it fewer parents or states", where=where)
