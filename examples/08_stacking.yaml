# Stack three 4 cm cubes with a Robotiq 2F-85, using the same safety margins as the ROS nodes.
robot: gen3_2f85
start: [0, 0.35, 3.14, -1.75, 0, -1.04, 1.57]
settings: {tracking_error: 0.02, tracking_floor: 0.002, torque_reserve: 0.05, limits: {jerk: [100, 100, 100, 100, 100, 100, 100]}}
obstacles:
  - {id: table, box: [1.0, 1.2, 0.04], position: [0.6, 0, -0.02]}
  - {id: red, box: [4 cm, 4 cm, 4 cm], position: [0.45, 0.30, 0.02]}
  - {id: green, box: [4 cm, 4 cm, 4 cm], position: [0.35, -0.25, 0.02]}
  - {id: blue, box: [4 cm, 4 cm, 4 cm], position: [0.55, -0.30, 0.02]}
task:
  - pick: red
    mass: 50 g
    grasps:
      - {position: [0.45, 0.30, 0.04], rpy: [180 deg, 0, 90 deg]}
      - {position: [0.45, 0.30, 0.04], rpy: [180 deg, 0, 0]}
  - {place: red, at: {position: [0.45, 0, 0.02]}}
  - pick: green
    mass: 50 g
    grasps:
      - {position: [0.35, -0.25, 0.04], rpy: [180 deg, 0, 90 deg]}
      - {position: [0.35, -0.25, 0.04], rpy: [180 deg, 0, 0]}
  - {place: green, at: {position: [0.45, 0, 0.06]}}
  - pick: blue
    mass: 50 g
    grasps:
      - {position: [0.55, -0.30, 0.04], rpy: [180 deg, 0, 90 deg]}
      - {position: [0.55, -0.30, 0.04], rpy: [180 deg, 0, 0]}
  - {place: blue, at: {position: [0.45, 0, 0.10]}}
