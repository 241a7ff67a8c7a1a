"""The water tank as a plain loop, written from the paper's description and sharing nothing with the model file."""

import functools
import itertools
import math
from pathlib import Path

import faultgraph

FOLDER = Path(__file__).resolve().parents[2] / "cases" / "water_tank"
MODES = {
    "supply": ["empty"],
    "operator": ["absent"],
    **{f"P{n}": ["blocked"] for n in range(1, 7)},
    **{f"V{n}": ["open", "closed"] for n in range(1, 4)},
    **{name: ["high", "low"] for name in ("S1", "S2", "C1", "C2")},
}
FAULTS = [(name, mode) for name, modes in MODES.items() for mode in modes]
SECTIONS = (["supply", "P1", "V1", "P2", "S1", "C1"], ["P3", "V2", "P4", "operator"], ["P5", "V3", "P6", "S2", "C2"])


@functools.cache
def model(name="water-tank"):
    return faultgraph.read(FOLDER / f"{name}.yaml")


def readings(water, faults, active=True):
    def passed(name, signal):
        return faults[name] in ("high", "open") if name in faults else signal

    def clear(*names):
        return not any(name in faults for name in names)

    s1, s2 = passed("S1", water >= 3400), passed("S2", water >= 3800)
    flow1 = clear("supply", "P1", "P2") and passed("V1", not passed("C1", s1))
    wet = water > 0 or flow1
    flow2 = wet and clear("P3", "P4") and passed("V2", active and clear("operator"))
    flow3 = wet and clear("P5", "P6") and passed("V3", passed("C2", s2))
    return s1, s2, flow1, flow2, flow3


def run(injections, end, active=True):
    """The water, the spill, and the first tick at which a sensor differs from that of a healthy tank at that level."""
    water, spilled, detected = 3200, 0, None
    for step in range(1, int(end * 4) + 1):
        faults = {name: mode for name, mode, time in sorted(injections, key=lambda each: each[2]) if time < step / 4}
        *_, flow1, flow2, flow3 = readings(water, faults, active)
        water = max(water + flow1 - flow2 - 2 * flow3, 0)
        water, spilled = min(water, 4000), spilled + max(water - 4000, 0)
        if detected is None and (spilled or readings(water, faults, active) != readings(water, {}, active)):
            detected = step / 4
    return water, spilled, detected


def posteriors(water, faults):
    """By enumeration. In a tank that is neither empty nor full, the sections are independent given the level."""
    seen, found = readings(water, faults), {}
    for section in SECTIONS:
        others = {name: mode for name, mode in faults.items() if name not in section}
        weights = {}
        for states in itertools.product(*(["ok", *MODES[name]] for name in section)):
            supposed = {name: state for name, state in zip(section, states, strict=True) if state != "ok"}
            if readings(water, others | supposed) == seen:
                weights[tuple(supposed.items())] = math.prod(map(_prior, section, states))
        for fault in (fault for fault in FAULTS if fault[0] in section):
            found[fault] = sum(weight for held, weight in weights.items() if fault in held) / sum(weights.values())
    return found


def _prior(name, state):
    each = 0.001 if name == "supply" else 0.01
    return 1 - each * len(MODES[name]) if state == "ok" else each
