# The Gen3 with six joints, and a Robotiq 2F-85 on its tool link. Paths are relative to this file.
version: 1
arm: gen3_6dof
gripper:
  urdf: ../urdf/robotiq_2f85.urdf
  cover: ../urdf/robotiq_2f85.cover.json
  joint: robotiq_85_left_knuckle_joint
  speed: 1.4  # rad/s: the whole stroke of 85 mm at Robotiq's 150 mm/s
