"""Random small hybrid nets, and a plain tick-by-tick simulator that shares no code with the engines."""

import itertools
from fractions import Fraction

from faultgraph import HybridNet

TICK = Fraction(1, 2)
HORIZON = 6
TIMES = (0, 1, 2.5)


class UndecidedError(Exception):
    """The order of some firings may matter, or they do not stop."""


def random_plant(random, *, priorities):
    """Places with their tokens, transitions as plain dicts, and components with their modes."""
    components = {f"c{i}": ["x", "y"][: random.randint(1, 2)] for i in range(3)}
    modes = [f"{name}.{mode}" for name, each in components.items() for mode in each]
    places = {f"p{i}": random.randint(0, 2) for i in range(4)} | {"tank": Fraction(random.randint(0, 6), 3)}

    def arcs(among, *counts):
        chosen = random.sample(among, random.choice(counts))
        return {place: Fraction(random.randint(1, 3), 3) if place == "tank" else 1 for place in chosen}

    transitions = {}
    for i in range(8):
        delay = random.choice([0, TICK, 1, 1, 3 * TICK, 2])
        transitions[f"t{i}"] = {
            "delay": delay,
            "priority": random.randrange(priorities),
            "inputs": arcs([*places], *([0, 1, 1] if delay else [1, 2])),
            "outputs": arcs([*places], 0, 1, 1, 2 if delay else 1),
            "tests": arcs([*modes, *modes, *places], 0, 0, 1, 2),
            "inhibitors": arcs([*modes, *modes, *places], 0, 1),
            "resets": random.sample([*places], random.random() < 0.1),
        }
    tests = {**arcs([*places], 1), **arcs(modes, 0, 1, 1, 2)}
    alarm = {"delay": random.choice([0, 1, 2]), "priority": 0, "inputs": {}, "outputs": {"harm": 1}, "resets": []}
    transitions["alarm"] = {**alarm, "tests": tests, "inhibitors": {"harm": 1, **arcs([*places], 1)}}
    return places | {"harm": 0}, transitions, components


def as_net(places, transitions, components):
    net = HybridNet(top="harm", horizon=HORIZON, failure_times=TIMES)
    for name, tokens in places.items():
        net.place(name, tokens, continuous=name == "tank")
    for name, modes in components.items():
        net.component(name, modes)
    for name, fields in transitions.items():
        net.transition(name, **fields)
    return net


def _enabled(transition, marking):
    needs = [*transition["inputs"].items(), *transition["tests"].items()]
    return all(marking.get(place, 0) >= weight for place, weight in needs) and all(
        marking.get(place, 0) < weight for place, weight in transition["inhibitors"].items()
    )


def _after(transition, marking):
    new = {**marking, **{place: marking[place] - weight for place, weight in transition["inputs"].items()}}
    new |= dict.fromkeys(transition["resets"], 0)
    return new | {place: new[place] + weight for place, weight in transition["outputs"].items()}


def _after_all(group, marking):
    ends = []
    for order in itertools.permutations(group):
        ends.append(marking)
        for transition in order:
            if not _enabled(transition, ends[-1]):
                raise UndecidedError
            ends[-1] = _after(transition, ends[-1])
    if any(end != ends[0] for end in ends):
        raise UndecidedError
    return ends[0]


def hazard_time(places, transitions, failures):
    marking, due = dict(places), {}
    for now in (tick * TICK for tick in range(int(HORIZON / TICK) + 1)):
        coming = [f"{name}.{mode}" for name, mode, time in failures if time == now]
        for _ in range(200):
            if marking["harm"]:
                return now
            enabled = {name: each for name, each in transitions.items() if _enabled(each, marking)}
            due = {name: due.get(name, now + each["delay"]) for name, each in enabled.items() if each["delay"]}
            ready = [name for name in due if due[name] == now]
            if not ready and coming:
                marking = {**marking, coming.pop(0): 1}
                continue
            ready = ready or [name for name in enabled if name not in due]
            if not ready:
                break
            ready = [name for name in ready if enabled[name]["priority"] == max(enabled[n]["priority"] for n in ready)]
            marking = _after_all([enabled[name] for name in ready], marking)
            due = {name: time for name, time in due.items() if name not in ready}
        else:
            raise UndecidedError
    return None


def causes_by_enumeration(places, transitions, components):
    """Simulate every scenario, then delete the supersets."""
    choices = [[None, *itertools.product([name], modes, TIMES)] for name, modes in components.items()]
    harmful = {}
    for scenario in itertools.product(*choices):
        failures = [failure for failure in scenario if failure]
        if (time := hazard_time(places, transitions, failures)) is not None:
            harmful[frozenset(failures)] = float(time)
    return {cause: time for cause, time in harmful.items() if not any(other < cause for other in harmful)}


def causes_of(result):
    return {
        frozenset(tuple(failure.values()) for failure in cause["failures"]): cause["time"]
        for cause in result.details["causes"]
    }
