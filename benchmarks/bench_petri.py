"""Stochastic Petri nets: the simulator beside rebop, and the state search and steady state of Kanban beside Storm."""

import json
import sys
import tempfile
from pathlib import Path

from harness import show, timed, timed_process

import faultgraph as fg

EVENTS = 3e8
PEER_EVENTS = 2e7
EVENTS_PER_RUN = 10_000
# Redo, back and ok in each cell, of Ciardo and Tilgner's Kanban system (ICASE report 96-35).
CELLS = ((0.36, 0.3, 0.84), (0.42, 0.3, 0.98), (0.39, 0.3, 0.91), (0.33, 0.3, 0.77))


def kanban(cards):
    """Places with their tokens, and (rate, inputs, outputs) for each transition."""
    places, moves = {}, []
    for i, (redo, back, ok) in enumerate(CELLS, 1):
        places |= {f"cards{i}": cards, f"busy{i}": 0, f"rework{i}": 0, f"done{i}": 0}
        moves += [(redo, [f"busy{i}"], [f"rework{i}"]), (back, [f"rework{i}"], [f"busy{i}"])]
        moves += [(ok, [f"busy{i}"], [f"done{i}"])]
    return places, [
        *moves,
        (1.0, ["cards1"], ["busy1"]),
        (0.4, ["done1", "cards2", "cards3"], ["cards1", "busy2", "busy3"]),
        (0.5, ["done2", "done3", "cards4"], ["cards2", "cards3", "busy4"]),
        (0.9, ["done4"], ["cards4"]),
    ]


def philosophers(count):
    places, moves = {}, []
    for i in range(count):
        places |= {f"think{i}": 1, f"hungry{i}": 0, f"left{i}": 0, f"eat{i}": 0, f"fork{i}": 1}
        first, second = (f"fork{j}" for j in sorted((i, (i + 1) % count)))
        moves += [(1.0, [f"think{i}"], [f"hungry{i}"]), (4.0, [f"hungry{i}", first], [f"left{i}"])]
        moves += [(4.0, [f"left{i}", second], [f"eat{i}"]), (2.0, [f"eat{i}"], [f"think{i}", first, second])]
    return places, moves


def ring(count):
    places = {f"queue{i}": 3 for i in range(count)}
    return places, [(1 + i % 5 / 4, [f"queue{i}"], [f"queue{(i + 1) % count}"]) for i in range(count)]


def build(places, moves, *, mass_action=False):
    """rebop's quick form is mass action, so the simulators get that: the rate times the tokens of each input."""
    net = fg.GSPN()
    for place, tokens in places.items():
        net.place(place, tokens)
    for number, (rate, inputs, outputs) in enumerate(moves):
        net.transition(f"t{number}", inputs, outputs, rate=" * ".join([str(rate), *inputs * mass_action]))
    return net


def simulators(name, places, moves):
    import rebop

    peer = rebop.Gillespie()
    for move in moves:
        peer.add_reaction(*move)
    seen, span = [next(iter(places))], 10.0
    while (logged := peer.run(places, span, 0, rng=1, var_names=seen).sizes["time"]) < 200_000:
        span *= 4
    pace, share = logged / span, min(1, 25 / len(places))
    theirs = min(
        timed(lambda form=form: peer.run(places, PEER_EVENTS * share / pace, 1, rng=1, sparse=form)).cpu
        for form in (False, True)
    )
    net, runs = build(places, moves, mass_action=True), int(EVENTS * share / EVENTS_PER_RUN)

    def ours(seed):
        horizon = EVENTS_PER_RUN / pace
        return fg.analyze(net, engine="sample", measure="tokens", target=seen, time=horizon, samples=runs, seed=seed)

    cold, warm = timed(lambda: ours(1)).cpu, timed(lambda: ours(2)).cpu  # the second finds its program compiled
    speeds = [PEER_EVENTS * share / theirs, EVENTS * share / warm, EVENTS * share / cold]
    ratios = [f"{speed / speeds[0]:.1f}x" for speed in speeds[1:]]
    cost = f"{1e9 / speeds[1] / len(places):.2f}"
    return [name, len(places), *(f"{speed / 1e6:.1f}" for speed in speeds), *ratios, cost, f"{cold - warm:.1f}"]


def our_kanban(cards):
    import numpy as np

    from faultgraph.engines.petri.search import search
    from faultgraph.engines.petri.tangible import TangibleChain
    from faultgraph.engines.petri.timing import TimedNet

    net = build(*kanban(cards))
    built = timed(lambda: TangibleChain(search(TimedNet(net))))
    space = built.value
    busy = space.markings[net.places.index("busy2")]
    solved = timed(lambda: space.chain.limit(space.settle(np.ones(1))) @ busy)
    return space.chain.size, built.wall, solved.wall, solved.value


def storm_kanban(cards):
    import stormpy

    places, moves = kanban(cards)
    lines = ["ctmc", "module kanban", *(f"{place} : [0..{cards}] init {n};" for place, n in places.items())]
    for rate, inputs, outputs in moves:
        guard = " & ".join([*(f"{place}>0" for place in inputs), *(f"{place}<{cards}" for place in outputs)])
        update = " & ".join([*(f"({p}'={p}-1)" for p in inputs), *(f"({p}'={p}+1)" for p in outputs)])
        lines.append(f"<> {guard} -> {rate} : {update};")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "kanban.sm")
        path.write_text("\n".join([*lines, "endmodule", 'rewards "busy" true : busy2; endrewards']))
        program = stormpy.parse_prism_program(str(path))
    questions = stormpy.parse_properties('R{"busy"}=? [ LRA ]', program)
    built = timed(lambda: stormpy.build_model(program, questions))
    model = built.value
    solved = timed(lambda: stormpy.model_checking(model, questions[0])[model.initial_states[0]])
    return model.nr_states, built.wall, solved.wall, solved.value.value


def state_spaces(cards):
    """Each tool runs in a process of its own, so that its peak memory is its own."""
    rows = []
    for tool in ("faultgraph", "stormpy"):
        with tempfile.TemporaryDirectory() as folder:  # Storm logs to standard output
            megabytes = timed_process(__file__, tool, cards, Path(folder, "out")).megabytes
            markings, built, solved, value = json.loads(Path(folder, "out").read_text())
        rows.append(
            [cards, tool, f"{markings:,}", f"{built:.2f}", f"{solved:.2f}", f"{megabytes:,.0f}", f"{value:.9f}"]
        )
    return rows


def main():
    header = ["N", "tool", "markings", "build (s)", "steady state (s)", "peak MB", "tokens of busy2"]
    show("Kanban, exactly", header, [row for cards in (4, 5) for row in state_spaces(cards)])
    fg.analyze(build(*ring(2)), engine="sample", measure="tokens", time=1, samples=2)  # loads JAX
    nets = {"Kanban": kanban(5), "ring of queues": ring(20), "5 philosophers": philosophers(5)}
    nets["40 philosophers"] = philosophers(40)
    header = ["net", "places", "rebop", "faultgraph", "with compilation", "ratio", "with compilation"]
    rows = [simulators(name, *net) for name, net in nets.items()]
    show("Million events per CPU-second", [*header, "ns per event and place", "compilation (s)"], rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        solve = {"faultgraph": our_kanban, "stormpy": storm_kanban}[sys.argv[1]]
        Path(sys.argv[3]).write_text(json.dumps(solve(int(sys.argv[2]))))
    else:
        main()
