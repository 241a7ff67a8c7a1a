kind: mbspn
name: water-tank-leaks
description: The water tank with holes at three heights, which drain into the tray. Their sizes are assumptions.
extends: water-tank.yaml

parameters:
  leaked: 4 * floor.flow + wall.flow + rim.flow
  drained: P4.flow + 2 * P6.flow + leaked

use:
  floor: {part: leak, reached: tank.wet}  # a rupture
  wall: {part: leak, reached: tank.gauge >= low}
  rim: {part: leak, reached: tank.gauge >= high}

transitions:
  drip: {delay: 0.25, priority: 1, outputs: {spilled: "min(leaked, water + P2.flow)"}}

diagnosis:
  tray:
    tank.overflowing or leaked > 0: {wet: 0.99, dry: else}
    wall.leaking: {wet: 0.9, dry: else}  # the level has fallen below the hole
    rim.leaking: {wet: 0.1, dry: else}  # the level may once have been that high
    else: {wet: 0.0001, dry: else}
