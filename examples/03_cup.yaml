# Carry a full cup over a box, upright all the way, and past a via point without stopping.
robot: gen3_2f85
gripper: 0.14
start: [-35 deg, 45 deg, 0, 110 deg, 0, -65 deg, 90 deg]
via:
  - {pose: {link: grasp_link, position: [0.6, 0, 0.6], position_tolerance: 5 cm}}
goal:
  pose: {link: grasp_link, position: [0.5, -0.45, 0.25], position_tolerance: 1 cm}
path:
  upright: 0.1  # the largest tilt away from the start orientation [rad]; turning about the vertical is free
attached:
  - {id: cup, link: grasp_link, cylinder: {radius: 35 mm, height: 13 cm}, position: [0, 0.045, 0], rpy: [pi/2, 0, 0], mass: 350 g}
obstacles:
  - {id: table, plane: [0, 0, 1, 0]}
  - {id: box, box: [0.3, 0.1, 0.35], position: [0.65, 0, 0.175]}
