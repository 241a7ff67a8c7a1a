# The air dryer of Wang, Wu and Chang (2002), section 5. SOURCE.md lists what is assumed.
# The unit of time is one period of the four-period cycle; period k starts at k - 1.
kind: hybrid
name: air dryer
description: Two alumina beds take turns to dry air, switched by a timer and three valves
top: wet_air
horizon: 16
failure_times: [0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5]

# Untimed transitions go by priority: valves move (2), beds take their new mode (1), and only then is the air judged (0).
parts:
  # `plus` and `minus` are the positions +10 and -10 of Table 7. A token in `turn` is an order to change position.
  valve:
    ports: [pulses]
    parameters: {every: 1}
    places: {plus: 1, minus: 0, turn: 0}
    transitions: &switching
      count: {inputs: {pulses: every}, outputs: turn, priority: 2}
      to_minus: {inputs: [turn, plus], outputs: minus, inhibitors: sticking, priority: 2}
      to_plus: {inputs: [turn, minus], outputs: plus, inhibitors: sticking, priority: 2}
    modes:
      sticking: {guideword: "NO", description: stays in its position}

  four_way_valve:
    ports: [pulses]
    parameters: {every: 2}
    places: {plus: 1, minus: 0, turn: 0}
    transitions: *switching
    modes:
      sticking: {guideword: "NO", description: stays in its position}
      reversed: {outputs: turn, guideword: REVERSE, description: jumps to the other position and stays out of step}

  # `fresh` is marked while the bed gets the inlet air, and `serving` while its outlet goes to stream 25.
  bed:
    ports: [fresh, serving, heater, wet]
    parameters: {water: 0}
    places:
      H: {description: the bed gets heated air}
      T: {continuous: true, description: temperature of the bed}
      M: {continuous: true, tokens: water, description: water in the bed}
    transitions:
      heating_on: {tests: [fresh, heater], inhibitors: H, outputs: H, priority: 1}
      heating_off: {inputs: H, guard: not (fresh and heater), priority: 1}
      warm: {delay: 1, tests: H, inhibitors: T, outputs: T}
      cool: {delay: 1, inputs: T, inhibitors: H}
      strip: {delay: 1, tests: {H: 1, M: 0.5}, resets: M}
      adsorb: {delay: 1, inhibitors: [H, T, M], outputs: {M: 0.5}}
      hot_air:
        {tests: [serving, H], inhibitors: wet, outputs: wet, description: hot air enters the bed in service}
      too_hot:
        {tests: [serving, T], inhibitors: [wet, H], outputs: wet, description: the bed in service is too hot}
      saturated:
        {tests: [serving, M], inhibitors: [wet, H, T], outputs: wet, description: the bed in service is saturated}
    variables:
      inlet: {H: H, C: fresh, P: else}
      outlet: {E: serving, R: else}

places:
  wet_air: {terminal: true, description: too much water in the outlet air}
  pulses_3W: 0
  pulses_I: 0
  pulses_II: 0

components:
  timer:
    "off": {guideword: "NO", description: loses power and sends no more pulses}

use:
  3W: {part: valve, pulses: pulses_3W}
  4W-I: {part: four_way_valve, pulses: pulses_I}
  4W-II: {part: four_way_valve, pulses: pulses_II}
  Bed-I: {part: bed, fresh: 4W-I.plus, serving: 4W-II.minus, heater: 3W.plus, wet: wet_air, water: 1}
  Bed-II: {part: bed, fresh: 4W-I.minus, serving: 4W-II.plus, heater: 3W.plus, wet: wet_air}

transitions:
  period: {delay: 1, tests: timer.ok, outputs: [pulses_3W, pulses_I, pulses_II], description: a period ends}
