# Lift a part out of one bin and lower it into the next.
start: [-0.5, 0.75, 0, 1.45, 0, 0.94, 0]
goal: {pose: {position: [0.48, -0.25, 0.2], orientation: [0.7071, 0.7071, 0, 0]}}
obstacles:
  - {id: table, box: [1.6, 1.2, 0.04], position: [0.4, 0, -0.02]}
  - {id: front, box: [0.01, 0.9, 0.3], position: [0.28, 0, 0.15]}
  - {id: back, box: [0.01, 0.9, 0.3], position: [0.68, 0, 0.15]}
  - {id: left, box: [0.4, 0.01, 0.3], position: [0.48, 0.45, 0.15]}
  - {id: divider, box: [0.4, 0.01, 0.3], position: [0.48, 0, 0.15]}
  - {id: right, box: [0.4, 0.01, 0.3], position: [0.48, -0.45, 0.15]}
attached:
  - {id: part, box: [0.05, 0.05, 0.12], position: [0, 0, 0.06], mass: 0.6}
