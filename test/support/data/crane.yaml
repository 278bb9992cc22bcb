# A robot description in format version 1. Later versions must still read it, so it is never edited.
version: 1
urdf: crane.urdf
srdf: crane.srdf
cover: crane.cover.json
tool_link: tool0
limits:
  upper: {wrist: 1.9}
  acceleration: [3, 3, 1, 6, 2]
  command_torque: {slew: 50}
actuators:
  inertia: [0.5, 0.4, 2, 0.1, 0.1]
  damping: {luff: 1.5}
  friction: [0.2, 0.2, 1, 0.05, 0.1]
