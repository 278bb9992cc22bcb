# Kinova Gen3 Lite, with its gripper. Paths are relative to this file.
version: 1
urdf: ../urdf/gen3_lite.urdf
srdf: ../urdf/gen3_lite.srdf
cover: ../urdf/gen3_lite.cover.json
gripper_controller: gen3_lite_2f_gripper_controller
torque_mode: false  # it has no torque sensors

limits:
  acceleration: [1, 0.5, 0.4, 1, 10, 10]  # as in ros2_kortex's description
