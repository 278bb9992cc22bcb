# A problem in format version 1, with every key. Later versions must still read it, so it is never edited.
version: 1
robot: crane.yaml
start: {position: parked, velocity: {slew: 0.1}, acceleration: [0, 0.05, 0, 0, 0]}
goal: {pose: {position: [0.1, 0.5, 0.5], link: hand}}
duration: 6
cost: effort
obstacles:
  - {id: crate, box: [0.1, 0.2, 0.3], position: [0.5, -0.5, 0.15], orientation: [0, 0, 1, 0]}
  - {id: ball, sphere: 0.05, position: [-0.6, 0, 0.2]}
  - {cylinder: {radius: 0.03, height: 0.4}, position: [0, -0.6, 0.2]}
attached:
  - {id: hook, sphere: 0.02, position: [0, 0, 0.04], mass: 0.25, link: tool0, touch_links: [hand, tool0]}
allowed_contacts: [[hook, ball]]
settings:
  mounting: {gravity: [0, 0.5, -9.8]}
  velocity_scale: 0.5
  acceleration_scale: 0.8
  torque_reserve: 0.1
  clearance: 0.003
  tracking_error: 0.01
  actuators: true
  limits: {lower: {luff: -1.1}}
  time_budget: 60
  seed: 7
