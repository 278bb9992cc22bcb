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

# The arm in torque mode, from the ROAHM lab's identification (roahmlab/kinova_robust_control). Of its two sets, this is
# the one that its recordings bear out (roahmlab/RAPTOR). They apply when a problem sets `actuators: true`.
actuators:
  inertia: [7.49, 7.32, 7.85, 7.53, 7.43, 7.38, 7.72]
  damping: [11.32, 13.08, 10.84, 11.59, 9.80, 10.62, 9.61]
  friction: [0.08, 0.36, 0.40, 0.45, 0.09, 0.12, 0.20]
