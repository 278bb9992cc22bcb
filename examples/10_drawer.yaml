# The gripper pulls a drawer out by 20 cm. The drawer slides on the shelf that it rests on.
robot: gen3_2f85
start: retract
settings: {tracking_error: 0.02, tracking_floor: 0.002, torque_reserve: 0.05}
obstacles:
  - {id: shelf, box: [0.35, 0.4, 0.02], position: [0.975, 0.1, 0.29]}
  - {id: drawer, box: [0.33, 0.3, 0.12], position: [0.965, 0.1, 0.36]}
  - {id: knob, sphere: 0.015, position: [0.76, 0.1, 0.36]}
allowed_contacts: [[drawer, shelf]] # its rails guide it, so it need not creep along
task:
  - move: {pose: {link: grasp_link, position: [0.66, 0.1, 0.36], rpy: [90 deg, 0, 90 deg]}}
    blend: 2 cm
  - {line: {position: [0, 0, 0.09]}, frame: tool}
  - grip: closed
  - {attach: knob, mass: 0} # the rails bear them
  - {attach: drawer, mass: 0, touch_links: []}
  - {line: {position: [-0.2, 0, 0]}, frame: offset, speed: 0.2}
  - grip: open
  - detach: knob
  - detach: drawer
  - {line: {position: [0, 0, -0.05]}, frame: tool}
