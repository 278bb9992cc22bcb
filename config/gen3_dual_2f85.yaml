# Two Gen3 arms with a Robotiq 2F-85 each, side by side, 0.7 m apart, facing the same way.
version: 1
arms:
  - {name: left, robot: gen3_2f85, position: [0, 0.35, 0]}
  - {name: right, robot: gen3_2f85, position: [0, -0.35, 0]}
