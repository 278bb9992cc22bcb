# Three Gen3 arms on a circle of radius 0.65 m, each facing its centre.
version: 1
arms:
  - {name: a, robot: gen3, position: [-0.65, 0, 0]}
  - {name: b, robot: gen3, position: [0.325, -0.5629, 0], orientation: [0, 0, 0.8660254, 0.5]}
  - {name: c, robot: gen3, position: [0.325, 0.5629, 0], orientation: [0, 0, -0.8660254, 0.5]}
