# Kinova Gen3 with six joints and the vision module, and no gripper. Paths are relative to this file.
version: 1
urdf: ../urdf/gen3_6dof.urdf
srdf: ../urdf/gen3_6dof.srdf
cover: ../urdf/gen3_6dof.cover.json

# It has the actuators of the arm with seven joints, three large and three small, and so their limits.
limits:
  acceleration: [5.2, 5.2, 5.2, 10, 10, 10]
  command_torque: [80.75, 80.75, 80.75, 38, 38, 38]

# Nobody has published figures for this arm. These are the means for each size of actuator in gen3.yaml.
actuators:
  inertia: [7.55, 7.55, 7.55, 7.51, 7.51, 7.51]
  damping: [11.71, 11.71, 11.71, 10.01, 10.01, 10.01]
  friction: [0.32, 0.32, 0.32, 0.14, 0.14, 0.14]
