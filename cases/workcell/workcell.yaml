# The workcell of Torshizi and Hejazi (2010). Places and transitions are those of its Tables 2 and 3, and the ratings
# those of its section 4. EVERY ARC IS AN ASSUMPTION, as is the initial marking: SOURCE.md gives the reasons.
kind: gspn
name: workcell
description: A robot moves parts through two machine tools, from one buffer to another
top: p6

places:
  p1: {tokens: 1, description: a part waits in buffer 1}
  p2: {tokens: 1, description: the robot is ready to load}
  p3: {tokens: 1, description: machine 1 is ready}
  p4: {tokens: 1, description: machine 1 can fail}
  p5: {tokens: 1, description: the robot can fail}
  p6: {description: machine 1 has failed}
  p7: {description: machine 1 has finished}
  p8: {description: the robot has failed}
  p9: {description: machine 1 is unloaded}
  p10: {tokens: 1, description: machine 2 is ready}
  p11: {description: machine 2 is loaded}
  p12: {description: machine 2 has finished}
  p13: {tokens: 1, description: machine 2 can fail}
  p14: {description: machine 2 has failed}
  p15: {tokens: 1, description: the robot is ready to unload}
  p16: {description: the part is finished}
  p17: {tokens: 1, description: buffer 2 can fail}
  p18: {description: buffer 2 has failed}

transitions:
  t1: {inputs: [p1, p2, p3], outputs: p7, tests: [p4, p5], description: machine 1 works}
  t4: {inputs: p7, outputs: [p9, p3], tests: p5, description: the robot unloads machine 1}
  t5: {inputs: [p9, p10], outputs: [p11, p2], tests: p5, description: the robot carries the part}
  t6: {inputs: p11, outputs: p12, tests: p13, description: machine 2 works}
  t8: {inputs: [p12, p15], outputs: [p16, p10], tests: p5, description: the robot unloads machine 2}
  t10: {inputs: p16, outputs: [p1, p15], tests: [p5, p17], description: the robot loads buffer 2}
  t2:
    inputs: p4
    outputs: p6
    guard: p8 or (p18 and p16)  # the robot is broken, or is held up with a part that it cannot put down
    occurrence: Fairly-low
    severity: High
    detection: Fairly-low
  t3: {inputs: p5, outputs: p8, occurrence: Very-low, severity: High, detection: Very-low}
  t7: {inputs: p13, outputs: p14}
  t9: {inputs: p17, outputs: p18, occurrence: Low, severity: High, detection: Medium}

components:
  Machine1: {failure: {transition: t2, place: p6}}
  Robot: {failure: {transition: t3, place: p8}}
  Machine2: {failure: {transition: t7, place: p14}}
  Buffer2: {failure: {transition: t9, place: p18}}
