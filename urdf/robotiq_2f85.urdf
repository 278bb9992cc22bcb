<?xml version="1.0"?>
<!--
  Robotiq 2F-85, with the names that ros2_kortex uses.

  Frames and inertias are the figures of PickNik's robotiq_description (BSD-3-Clause). The shapes are boxes of our own
  inside each link, for display and simulation. The planner checks robotiq_2f85.cover.json, which contains the meshes.
-->
<robot name="robotiq_2f85">
  <material name="robotiq"><color rgba="0.2 0.2 0.22 1"/></material>

  <link name="robotiq_85_base_link">
    <inertial>
      <mass value="0.6632"/>
      <origin xyz="0 2.274e-05 0.03232288"/>
      <inertia ixx="0.0005162" iyy="0.000588" izz="0.0003946" ixy="2.936e-08" ixz="0" iyz="-3.23e-07"/>
    </inertial>
    <visual><origin xyz="0 0 0.0253" rpy="0 0 0"/><geometry><box size="0.0587 0.0371 0.05"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0 0 0.0253" rpy="0 0 0"/><geometry><box size="0.0587 0.0371 0.05"/></geometry></collision>
  </link>

  <joint name="robotiq_85_left_knuckle_joint" type="revolute">
    <parent link="robotiq_85_base_link"/>
    <child link="robotiq_85_left_knuckle_link"/>
    <origin xyz="0.03060114 0 0.05490452"/>
    <axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.8" effort="50" velocity="1.4"/>
  </joint>
  <link name="robotiq_85_left_knuckle_link">
    <inertial>
      <mass value="0.013848"/>
      <origin xyz="0.01213197 0.0002 -0.00058647"/>
      <inertia ixx="3.523e-07" iyy="2.319e-06" izz="2.231e-06" ixy="0" ixz="1.174e-07" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.0142 0.0002 -0.0011" rpy="0 0.0873 0"/><geometry><box size="0.0341 0.0087 0.0136"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0142 0.0002 -0.0011" rpy="0 0.0873 0"/><geometry><box size="0.0341 0.0087 0.0136"/></geometry></collision>
  </link>

  <joint name="robotiq_85_right_knuckle_joint" type="continuous">
    <parent link="robotiq_85_base_link"/>
    <child link="robotiq_85_right_knuckle_link"/>
    <origin xyz="-0.03060114 0 0.05490452"/>
    <axis xyz="0 -1 0"/>
    <mimic joint="robotiq_85_left_knuckle_joint" multiplier="-1"/>
  </joint>
  <link name="robotiq_85_right_knuckle_link">
    <inertial>
      <mass value="0.013848"/>
      <origin xyz="-0.01213197 0.0002 -0.00058647"/>
      <inertia ixx="3.523e-07" iyy="2.319e-06" izz="2.231e-06" ixy="0" ixz="-1.174e-07" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0145 0.0002 -0.0012" rpy="0 -0.0873 0"/><geometry><box size="0.0335 0.0087 0.0138"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0145 0.0002 -0.0012" rpy="0 -0.0873 0"/><geometry><box size="0.0335 0.0087 0.0138"/></geometry></collision>
  </link>

  <joint name="robotiq_85_left_finger_joint" type="fixed">
    <parent link="robotiq_85_left_knuckle_link"/>
    <child link="robotiq_85_left_finger_link"/>
    <origin xyz="0.03152616 0 -0.00376347"/>
  </joint>
  <link name="robotiq_85_left_finger_link">
    <inertial>
      <mass value="0.042604"/>
      <origin xyz="0.00346899 -0.00079447 0.01867121"/>
      <inertia ixx="1.386e-05" iyy="1.183e-05" izz="5.197e-06" ixy="0" ixz="-2.173e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.0025 -0.0008 0.0225" rpy="0 0.1745 0"/><geometry><box size="0.0138 0.0246 0.0506"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0025 -0.0008 0.0225" rpy="0 0.1745 0"/><geometry><box size="0.0138 0.0246 0.0506"/></geometry></collision>
  </link>

  <joint name="robotiq_85_right_finger_joint" type="fixed">
    <parent link="robotiq_85_right_knuckle_link"/>
    <child link="robotiq_85_right_finger_link"/>
    <origin xyz="-0.03152616 0 -0.00376347"/>
  </joint>
  <link name="robotiq_85_right_finger_link">
    <inertial>
      <mass value="0.042604"/>
      <origin xyz="-0.00346899 -5.53e-06 0.01867121"/>
      <inertia ixx="1.386e-05" iyy="1.183e-05" izz="5.197e-06" ixy="0" ixz="2.173e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0025 0 0.0225" rpy="0 -0.1745 0"/><geometry><box size="0.0138 0.0246 0.0506"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0025 0 0.0225" rpy="0 -0.1745 0"/><geometry><box size="0.0138 0.0246 0.0506"/></geometry></collision>
  </link>

  <joint name="robotiq_85_left_inner_knuckle_joint" type="continuous">
    <parent link="robotiq_85_base_link"/>
    <child link="robotiq_85_left_inner_knuckle_link"/>
    <origin xyz="0.0127 0 0.06142"/>
    <axis xyz="0 -1 0"/>
    <mimic joint="robotiq_85_left_knuckle_joint" multiplier="1"/>
  </joint>
  <link name="robotiq_85_left_inner_knuckle_link">
    <inertial>
      <mass value="0.029694"/>
      <origin xyz="0.01897699 0.00015001 0.02247101"/>
      <inertia ixx="9.571e-06" iyy="8.691e-06" izz="8.191e-06" ixy="0" ixz="-3.934e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.0187 0.0001 0.0214" rpy="0 0.6981 0"/><geometry><box size="0.0102 0.0257 0.0598"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0187 0.0001 0.0214" rpy="0 0.6981 0"/><geometry><box size="0.0102 0.0257 0.0598"/></geometry></collision>
  </link>

  <joint name="robotiq_85_right_inner_knuckle_joint" type="continuous">
    <parent link="robotiq_85_base_link"/>
    <child link="robotiq_85_right_inner_knuckle_link"/>
    <origin xyz="-0.0127 0 0.06142"/>
    <axis xyz="0 -1 0"/>
    <mimic joint="robotiq_85_left_knuckle_joint" multiplier="-1"/>
  </joint>
  <link name="robotiq_85_right_inner_knuckle_link">
    <inertial>
      <mass value="0.029694"/>
      <origin xyz="-0.01926824 5.001e-05 0.02222178"/>
      <inertia ixx="9.425e-06" iyy="8.691e-06" izz="8.338e-06" ixy="0" ixz="3.964e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0187 0 0.0215" rpy="0 -0.6981 0"/><geometry><box size="0.0102 0.0258 0.0598"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0187 0 0.0215" rpy="0 -0.6981 0"/><geometry><box size="0.0102 0.0258 0.0598"/></geometry></collision>
  </link>

  <joint name="robotiq_85_left_finger_tip_joint" type="continuous">
    <parent link="robotiq_85_left_finger_link"/>
    <child link="robotiq_85_left_finger_tip_link"/>
    <origin xyz="0.00563134 0 0.04718515"/>
    <axis xyz="0 -1 0"/>
    <mimic joint="robotiq_85_left_knuckle_joint" multiplier="-1"/>
  </joint>
  <link name="robotiq_85_left_finger_tip_link">
    <inertial>
      <mass value="0.042686"/>
      <origin xyz="-0.01456706 -0.0008 0.01649701"/>
      <inertia ixx="1.048e-05" iyy="1.198e-05" izz="4.228e-06" ixy="0" ixz="3.523e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0122 -0.0008 0.0179" rpy="0 -0.4363 0"/><geometry><box size="0.0121 0.0218 0.0349"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0122 -0.0008 0.0179" rpy="0 -0.4363 0"/><geometry><box size="0.0121 0.0218 0.0349"/></geometry></collision>
  </link>

  <joint name="robotiq_85_right_finger_tip_joint" type="continuous">
    <parent link="robotiq_85_right_finger_link"/>
    <child link="robotiq_85_right_finger_tip_link"/>
    <origin xyz="-0.00563134 0 0.04718515"/>
    <axis xyz="0 -1 0"/>
    <mimic joint="robotiq_85_left_knuckle_joint" multiplier="1"/>
  </joint>
  <link name="robotiq_85_right_finger_tip_link">
    <inertial>
      <mass value="0.042686"/>
      <origin xyz="0.01456706 5e-05 0.01649701"/>
      <inertia ixx="1.048e-05" iyy="1.198e-05" izz="4.228e-06" ixy="0" ixz="-3.523e-06" iyz="0"/>
    </inertial>
    <visual><origin xyz="0.0122 0.0001 0.0179" rpy="0 0.4363 0"/><geometry><box size="0.0121 0.0218 0.0349"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0122 0.0001 0.0179" rpy="0 0.4363 0"/><geometry><box size="0.0121 0.0218 0.0349"/></geometry></collision>
  </link>

  <!-- The tool point: midway between the pads of the open fingers. They move 13 mm further out as they close. -->
  <joint name="grasp_joint" type="fixed">
    <parent link="robotiq_85_base_link"/>
    <child link="grasp_link"/>
    <origin xyz="0 0 0.13"/>
  </joint>
  <link name="grasp_link"/>
</robot>
