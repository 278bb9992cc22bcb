robot: gen3_2f85
start: home
obstacles:
  - {id: table, box: [1.0, 1.2, 0.04], position: [0.6, 0, -0.02]}
  - {id: cube, box: [4 cm, 4 cm, 4 cm], position: [0.45, 0.2, 0.02]}
task:
  - {pick: cube, mass: 50 g, force: 40 N, opening: {width: 7 cm}}
  - wait: 500 ms
  - {line: {position: [0, 0, 0.05]}, frame: offset}
  - {grip: {width: 30 mm}, force: 60}
  - {place: cube, at: {position: [0.45, 0, 0.02]}}
