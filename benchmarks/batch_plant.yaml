# A made-up plant for bench_hazards.py. Ten reactors fill, react and drain into one store, which must never run short.
kind: hybrid
name: batch plant
top: starved
horizon: 20
failure_times: [0.5, 2.5, 4.5, 6.5, 8.5]

parts:
  line:
    ports: [store]
    parameters: {charge: 0}
    places:
      level: {continuous: true, tokens: charge}
      filling: 1
      reacting: 0
      draining: 0
    components:
      pump: [stopped, weak]
      valve: [sticking, leaking]
    transitions:
      fill: {delay: 1, tests: [filling, pump.ok], outputs: {level: 1/2}}
      trickle: {delay: 1, tests: [filling, pump.weak], outputs: {level: 1/6}}
      full: {inputs: filling, tests: level, outputs: reacting}
      react: {delay: 2, inputs: reacting, inhibitors: valve.sticking, outputs: draining}
      drain: {delay: 1, tests: draining, inputs: level, inhibitors: valve.leaking, outputs: store}
      spill: {delay: 1, tests: [draining, valve.leaking], inputs: level, outputs: {store: 1/3}}
      empty: {inputs: draining, inhibitors: level, outputs: filling}

places:
  store: {continuous: true, tokens: 8}
  order: 0
  starved: {terminal: true}

use:
  R1: {part: line, store: store}
  R2: {part: line, store: store, charge: 1/2}
  R3: {part: line, store: store, charge: 1}
  R4: {part: line, store: store}
  R5: {part: line, store: store, charge: 1/2}
  R6: {part: line, store: store, charge: 1}
  R7: {part: line, store: store}
  R8: {part: line, store: store, charge: 1/2}
  R9: {part: line, store: store, charge: 1}
  R10: {part: line, store: store}

transitions:
  demand: {delay: 1, outputs: order}
  deliver: {inputs: {order: 1, store: 7/4}}
  run_short: {inputs: order, inhibitors: {store: 7/4}, outputs: starved}
