# The mixing operation of Wang, Wu and Chang (2002), example 1. docs/cases.md lists what is assumed.
# Times are in minutes and amounts in litres.
kind: hybrid
name: batch mixing
description: Two tanks drain into a third, and must do so at the same rate
top: off_spec
failure_times: [0.5, 1.5]
parameters: {step: 1/60, flow: 1/60}

parts:
  # The operator shuts a valve when the tank on the other line is empty.
  feed:
    ports: [tank, pipe, other_tank]
    places: {open: 1, shut: 0}
    transitions:
      pour: {delay: step, tests: open, inputs: {tank: flow}, outputs: {pipe: flow}}
      close: {inputs: open, outputs: shut, inhibitors: {other_tank: flow, sticking: 1}}
      drop: {inputs: open, outputs: shut, tests: closed, priority: 1}
    modes:
      sticking: {guideword: MORE, description: does not move when the operator turns it}
      closed: {guideword: "NO", description: shuts by itself}
    variables:
      position: {open: open, closed: else}

places:
  tank1: {continuous: true, tokens: 1, description: liquid A}
  tank2: {continuous: true, tokens: 2, description: liquid B}
  tank3: {continuous: true, description: the product}
  flow_A: {continuous: true}
  flow_B: {continuous: true}
  off_spec: {description: off-spec product}

use:
  V1: {part: feed, tank: tank1, pipe: flow_A, other_tank: tank2}
  V2: {part: feed, tank: tank2, pipe: flow_B, other_tank: tank1}

transitions:
  mix: {inputs: {flow_A: flow, flow_B: flow}, outputs: {tank3: 2 * flow}}
  only_A:
    inputs: {flow_A: flow}
    inhibitors: {flow_B: flow}
    resets: off_spec
    outputs: {tank3: flow, off_spec: 1}
    description: A flows without B
  only_B:
    inputs: {flow_B: flow}
    inhibitors: {flow_A: flow}
    resets: off_spec
    outputs: {tank3: flow, off_spec: 1}
    description: B flows without A
