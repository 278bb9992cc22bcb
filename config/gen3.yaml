# Kinova Gen3 with seven joints and the vision module, and no gripper. Paths are relative to this file.
version: 1
urdf: ../urdf/gen3.urdf
srdf: ../urdf/gen3.srdf
cover: ../urdf/gen3.cover.json
tool_link: end_effector_link

# Position, velocity and link torque limits are in the URDF.
limits:
  acceleration: [5.2, 5.2, 5.2, 5.2, 10, 10, 10]  # Kinova's user guide
  command_torque: [80.75, 80.75, 80.75, 80.75, 38, 38, 38]  # 95 % of 85 and 40 N·m, as the ROAHM lab clips them

# The arm in torque mode, as identified by the ROAHM lab (roahmlab/kinova_robust_control).
# They apply when a problem sets `actuators: true`.
actuators:
  inertia: [8.03, 11.996, 9.003, 11.581, 8.467, 8.854, 8.859]
  damping: [10.5, 7.406, 9.973, 8.267, 8.857, 8.711, 8.888]
  friction: [0.522, 0.577, 0.421, 0.495, 0.161, 0.133, 0.143]
