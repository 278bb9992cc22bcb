# The gripper takes a cupboard's door by its handle, swings it open by 60° about its hinge, and lets go.
robot: gen3_2f85
start: retract
settings: {tracking_error: 0.02, tracking_floor: 0.002, torque_reserve: 0.05}
obstacles:
  - {id: cupboard, box: [0.3, 0.4, 0.5], position: [0.93, 0.0, 0.45]}
  - {id: door, box: [0.02, 0.36, 0.5], position: [0.76, 0.0, 0.45]}
  - {id: handle, cylinder: {radius: 0.01, height: 0.12}, position: [0.70, -0.14, 0.45]}
allowed_contacts: [[door, cupboard]] # they meet at the hinge
task:
  - move: {pose: {link: grasp_link, position: [0.60, -0.14, 0.45], rpy: [90 deg, 0, 90 deg]}}
    blend: 2 cm
  - {line: {position: [0, 0, 0.1]}, frame: tool}
  - grip: closed
  - {attach: handle, mass: 0} # the hinge bears them
  - {attach: door, mass: 0, touch_links: []}
  - {arc: {center: [0.77, 0.18, 0], axis: [0, 0, 1], angle: -60 deg}, link: grasp_link, speed: 0.3}
  - grip: open
  - detach: handle
  - detach: door
  - {line: {position: [0, 0, -0.06]}, frame: tool}
