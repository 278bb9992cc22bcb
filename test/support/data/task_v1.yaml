# A problem in format version 1, with the keys that problem_v1.yaml lacks. It is never edited either.
version: 1
robot: gen3_2f85
gripper: 0.4
start: [-0.8, 0.6, 0, 1.2, 0, 1.34, 0]
via: [[0, 0.5, 0, 1.2, 0, 1.44, 0]]
goal:
  pose:
    position: [0.36, -0.41, 0.39]
    position_tolerance: 2 cm
    rpy: [pi, 0, 45 deg]
    orientation_tolerance: [0.1, 0.1, free]
path: {upright: 0.3}
scene: room_v1.scene
obstacles:
  - {id: wedge, mesh: wedge.obj, position: [-0.5, 0, 0.1]}
  - {id: spike, cone: {radius: 0.05, height: 0.2}, position: [-0.5, 0.4, 0.1]}
  - {id: ground, plane: [0, 0, 1, 0.05]}
margins:
  - {between: ["robotiq_*", wedge], margin: 1 mm}
settings: {time_budget: 60}
