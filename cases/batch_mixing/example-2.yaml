# Example 2 of Wang, Wu and Chang (2002), from the incidence matrices in section 3.1. Times are in minutes.
kind: hybrid
name: example 2
top: P8
places: {P1: 1, P2: 1, P3: 1, P4: 1, P5: 0, P6: 0, P7: 0, P8: {terminal: true}}
transitions:
  T1: {delay: 1, inputs: [P1, P2], outputs: P5}
  T2: {delay: 2, inputs: [P2, P3], outputs: P6}
  T3: {delay: 3, inputs: P4, outputs: P7}
  T4: {inputs: P5, inhibitors: P6, tests: P7, outputs: P8}
