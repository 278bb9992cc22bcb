# The Gen3 with six joints, and a Robotiq 2F-140 on its tool link. Paths are relative to this file.
version: 1
arm: gen3_6dof
gripper:
  urdf: ../urdf/robotiq_2f140.urdf
  cover: ../urdf/robotiq_2f140.cover.json
  joint: finger_joint
  speed: 1.25  # rad/s: the whole stroke of 140 mm at Robotiq's 250 mm/s
