"""The pump: speed beside pyagrum.ctbn, memory as the runs grow, and the time to start."""

import pyagrum
import pyagrum.ctbn
from harness import show, timed, timed_command

import faultgraph
from faultgraph.cases import pump

FOLDER = pump.__path__[0]
HOURS = 10_000
PEER_HOURS = 3e7


def peer_hours_per_second() -> float:
    """One long trajectory of the 21 faults. Leaving out the gates favours the peer."""
    model, net = faultgraph.read(FOLDER), pyagrum.ctbn.CTBN()
    for name in model.with_role("fault"):
        net.add(pyagrum.LabelizedVariable(name, "", ["ok", "failed"]))
        fails, mends = 1 / model.nodes[name]["mtbf"], 1 / model.nodes[name]["mttr"]
        net.CIM(name)[:] = [[-fails, fails], [mends, -mends]]
    sampler = pyagrum.ctbn.ForwardSamplingInference(net)
    seconds = timed(lambda: sampler.makeInference(timeHorizon=PEER_HOURS, burnIn=0)).cpu
    down = sampler.posterior("Fmm1").toarray()[1]
    assert abs(down / (6 / 11_006) - 1) < 0.3, f"the peer has other rates: {down}"
    return PEER_HOURS / seconds


def main() -> None:
    peer = peer_hours_per_second()
    rows = [["pyagrum.ctbn", "", "", "", f"{peer:.2e}", "1", ""]]
    measures = ["--measure", "uptime", "--measure", "failures", "--measure", "cost"]
    for runs in (10**6, 10**7):
        words = ["--target", "faults", "--target", "gates", "--time", HOURS, "--engine", "sample", "--samples", runs]
        run = timed_command("analyze", FOLDER, *measures, *words, "--json")
        rate = runs * HOURS / run.cpu
        figures = [f"{run.wall:.1f}", f"{run.cpu:.1f}", f"{rate:.2e}", f"{rate / peer:,.0f}", f"{run.megabytes:.0f}"]
        rows.append(["faultgraph", f"{runs:,}", *figures])
    header = ["", "runs", "seconds", "CPU seconds", "pump hours per CPU-second", "times the peer", "peak MB"]
    show("The pump over 10,000 hours, whole command", header, rows)
    commands = {"--help": ["--help"], "an exact answer": ["analyze", FOLDER, "--time", HOURS]}
    rows = [[name, f"{min(timed_command(*words).wall for _ in range(5)):.2f}"] for name, words in commands.items()]
    show("Time to answer, best of 5", ["command", "seconds"], rows)


if __name__ == "__main__":
    main()
