"""Random labelled time Petri nets, and their valid paths by brute force, with a firing rule of its own."""

import itertools
import math
from fractions import Fraction
from pathlib import Path

import faultgraph
from faultgraph import LTPN

PROTOCOL = Path(faultgraph.__file__).parent.parent / "cases" / "alternating_bit" / "alternating-bit.yaml"
LATE = {"observe": ["a@1", "b@14"], "time": 14.5}
_HAIR = Fraction(1, 10**12)


def protocol(**changes):
    return faultgraph.read(PROTOCOL, set=changes)


def tina(folder, text, **options):
    (folder / "model.net").write_text(text)
    return faultgraph.read(folder / "model.net", **options)


def random_net(rng, *, cycles=False):
    """No firing adds tokens, so it is bounded. Without `cycles`, a transition that may take no time leads forward."""
    net, count = LTPN(), rng.randint(3, 5)
    places = [net.place(f"p{i}", int(i == 0 or rng.random() < 0.3)) for i in range(count)]
    for number in range(count + rng.randint(1, 3)):
        source, target = number % count, rng.choice([(number + 1) % count, rng.randrange(count)])
        label = rng.choice(["a", "b", None, None, None])
        low = Fraction(rng.randint(0 if target > source else 1, 4), 2)
        low *= not cycles or rng.random() < 0.3
        high = low + rng.choice([0, 1, 1, 2, 3])
        ends = "[]" if low == high else rng.choice(["[]", "[]", "]]", "[["])
        fields = {"interval": f"{ends[0]}{low},{high}{ends[1]}", "label": label}
        if low and rng.random() < 0.1:
            fields |= {"interval": (low, None), "mean": low + 2}
        if rng.random() < (0.1 if label else 0.5):
            fields["fault"] = rng.choice(["f", "g"])
        other, kind = rng.choice([p for p in places if p != places[source]]), rng.random()
        inputs, outputs = [places[source]], [places[target]]
        if kind < 0.1:
            inputs, outputs = [*inputs, other], [*outputs, other]
        elif kind < 0.3:
            fields["tests" if kind < 0.2 else "inhibitors"] = other
        net.transition(f"t{number}", inputs, outputs, **fields)
    return net


def watched(net, end, seed):
    """The firings of one run, and the question that an observer of it would ask."""
    rows = faultgraph.simulate(net, time=end, seed=seed).details["events"].rows
    return rows, {"observe": [f"{row['label']}@{row['time']!r}" for row in rows if row["label"] != "ε"], "time": end}


def valid_paths(net, observe, time, slack=0, longest=math.inf):
    """Each firing sequence whose linear constraints have a solution, with the range of each firing's date."""
    seen = [(text.split("@")[0], Fraction(text.split("@")[1])) for text in observe]
    now, found = Fraction(repr(float(time))), {}

    def allows(name, marking):
        needs = [*net.arcs(name, "inputs").items(), *net.arcs(name, "tests").items()]
        blocked = any(marking[place] >= weight for place, weight in net.arcs(name, "inhibitors").items())
        return not blocked and all(marking[place] >= weight for place, weight in needs)

    def deadlines(clocks, date, hair=0):
        ends = {name: net.interval(name) for name in clocks}
        return [
            (date, clocks[t], end.high - _HAIR * (hair or end.high_open))
            for t, end in ends.items()
            if end.high is not None
        ]

    def visit(path, marking, clocks, bounds, shown):
        new = len(path) + 1
        if shown == len(seen) and (
            gaps := _closed(bounds, [*deadlines(clocks, new, 1), (new, 0, now), (0, new, -now), (new - 1, new, 0)])
        ):
            found[tuple(path)] = [(round(float(-gaps[0][i]), 9), round(float(gaps[i][0]), 9)) for i in range(1, new)]
        for name, start in clocks.items() if len(path) < longest else ():
            label, interval = net.nodes[name].get("label"), net.interval(name)
            if label and (shown == len(seen) or label != seen[shown][0]):
                continue
            more = [*deadlines(clocks, new), (start, new, -interval.low - _HAIR * interval.low_open), (new - 1, new, 0)]
            more += [(new, 0, now), *([(new, 0, seen[shown][1] + slack)] if shown < len(seen) else [])]
            more += [(0, new, slack - seen[shown][1])] if label else []
            if gaps := _closed(bounds, more):
                middle = {place: tokens - net.arcs(name, "inputs").get(place, 0) for place, tokens in marking.items()}
                after = {place: tokens + net.arcs(name, "outputs").get(place, 0) for place, tokens in middle.items()}
                kept = {t: date for t, date in clocks.items() if t != name and allows(t, middle)}
                running = {t: kept.get(t, new) for t in net.transitions if allows(t, after)}
                visit([*path, name], after, running, gaps, shown + bool(label))

    marking = {place: net.nodes[place]["tokens"] for place in net.places}
    visit([], marking, {name: 0 for name in net.transitions if allows(name, marking)}, [[0]], 0)
    return found


def _closed(gaps, bounds):
    """Shortest paths with one more date, on which the bounds say that date i less date j is at most a number."""
    new, far = len(gaps), 10**6
    above = [min([far] + [most + gaps[j][k] for i, j, most in bounds if i == new]) for k in range(new)]
    below = [min([far] + [most + gaps[k][i] for i, j, most in bounds if j == new]) for k in range(new)]
    if any(up + down < 0 for up, down in zip(above, below, strict=True)):
        return None
    rows = [[*row, down] for row, down in zip(gaps, below, strict=True)]
    for i, j in itertools.product(range(new), repeat=2):
        rows[i][j] = min(rows[i][j], below[i] + above[j])
    return [*rows, [*above, 0]]
