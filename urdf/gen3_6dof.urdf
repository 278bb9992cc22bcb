<?xml version="1.0"?>
<!--
  Kinova Gen3: six joints, vision module, no gripper.

  Names, frames, limits and inertias are the figures that Kinova publishes in Kinovarobotics/ros2_kortex
  (BSD-3-Clause). The shapes are boxes of our own inside each link, for display and simulation. The planner checks
  gen3_6dof.cover.json, which contains Kinova's meshes.
-->
<robot name="gen3_6dof">
  <material name="shell"><color rgba="0.92 0.92 0.93 1"/></material>

  <link name="base_link">
    <inertial>
      <mass value="1.697"/>
      <origin xyz="-0.000648 -0.000166 0.084487"/>
      <inertia ixx="0.004622" iyy="0.004495" izz="0.002079" ixy="9e-06" ixz="6e-05" iyz="9e-06"/>
    </inertial>
    <visual><origin xyz="-0.0001 0 0.0781"/><geometry><box size="0.0644 0.0639 0.1552"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="-0.0001 0 0.0781"/><geometry><box size="0.0644 0.0639 0.1552"/></geometry></collision>
  </link>

  <joint name="joint_1" type="continuous">
    <parent link="base_link"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.15643" rpy="-3.1416 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="39" velocity="1.3963"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <mass value="1.377"/>
      <origin xyz="-2.3e-05 -0.010364 -0.07336"/>
      <inertia ixx="0.00457" iyy="0.004831" izz="0.001409" ixy="1e-06" ixz="2e-06" iyz="0.000448"/>
    </inertial>
    <visual><origin xyz="0 0 -0.0162"/><geometry><box size="0.0595 0.0631 0.0273"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0138 -0.0426"/><geometry><box size="0.0602 0.0437 0.0236"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0326 -0.1095"/><geometry><box size="0.0619 0.0152 0.0853"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0001 -0.0172 -0.1237"/><geometry><box size="0.0606 0.0135 0.0767"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0032 -0.1283"/><geometry><box size="0.0652 0.011 0.0635"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.0162"/><geometry><box size="0.0595 0.0631 0.0273"/></geometry></collision>
    <collision><origin xyz="0 -0.0138 -0.0426"/><geometry><box size="0.0602 0.0437 0.0236"/></geometry></collision>
    <collision><origin xyz="0 -0.0326 -0.1095"/><geometry><box size="0.0619 0.0152 0.0853"/></geometry></collision>
    <collision><origin xyz="0.0001 -0.0172 -0.1237"/><geometry><box size="0.0606 0.0135 0.0767"/></geometry></collision>
    <collision><origin xyz="0 -0.0032 -0.1283"/><geometry><box size="0.0652 0.011 0.0635"/></geometry></collision>
  </link>

  <joint name="joint_2" type="revolute">
    <parent link="shoulder_link"/>
    <child link="bicep_link"/>
    <origin xyz="0 0.005375 -0.12838" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.24" upper="2.24" effort="39" velocity="1.3963"/>
  </joint>
  <link name="bicep_link">
    <inertial>
      <mass value="1.262"/>
      <origin xyz="3.5e-05 -0.208207 -0.01889"/>
      <inertia ixx="0.046752" iyy="0.00085" izz="0.047188" ixy="-9e-06" ixz="0" iyz="-9.8e-05"/>
    </inertial>
    <visual><origin xyz="0 -0.1447 -0.0293"/><geometry><box size="0.044 0.1196 0.0215"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.2653 -0.0293"/><geometry><box size="0.044 0.1196 0.0215"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0001 -0.024 -0.0368"/><geometry><box size="0.0528 0.11 0.0128"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.3861 -0.0367"/><geometry><box size="0.0529 0.1101 0.0127"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0001 -0.0091 -0.0237"/><geometry><box size="0.0598 0.0861 0.0115"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 -0.1447 -0.0293"/><geometry><box size="0.044 0.1196 0.0215"/></geometry></collision>
    <collision><origin xyz="0 -0.2653 -0.0293"/><geometry><box size="0.044 0.1196 0.0215"/></geometry></collision>
    <collision><origin xyz="-0.0001 -0.024 -0.0368"/><geometry><box size="0.0528 0.11 0.0128"/></geometry></collision>
    <collision><origin xyz="0 -0.3861 -0.0367"/><geometry><box size="0.0529 0.1101 0.0127"/></geometry></collision>
    <collision><origin xyz="-0.0001 -0.0091 -0.0237"/><geometry><box size="0.0598 0.0861 0.0115"/></geometry></collision>
  </link>

  <joint name="joint_3" type="revolute">
    <parent link="bicep_link"/>
    <child link="forearm_link"/>
    <origin xyz="0 -0.41 0" rpy="3.1416 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.57" upper="2.57" effort="39" velocity="1.3963"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <mass value="0.93"/>
      <origin xyz="1.8e-05 0.076168 -0.01397"/>
      <inertia ixx="0.008292" iyy="0.000628" izz="0.008464" ixy="-1e-06" ixz="0" iyz="0.000432"/>
    </inertial>
    <visual><origin xyz="0 0.1473 -0.0193"/><geometry><box size="0.0388 0.0569 0.0311"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0001 0.0212 -0.038"/><geometry><box size="0.0493 0.1098 0.0152"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.1922 -0.0067"/><geometry><box size="0.0482 0.031 0.0485"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.0004 -0.023"/><geometry><box size="0.0637 0.0648 0.0127"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0001 0 -0.0073"/><geometry><box size="0.0626 0.0602 0.0085"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0.1473 -0.0193"/><geometry><box size="0.0388 0.0569 0.0311"/></geometry></collision>
    <collision><origin xyz="0.0001 0.0212 -0.038"/><geometry><box size="0.0493 0.1098 0.0152"/></geometry></collision>
    <collision><origin xyz="0 0.1922 -0.0067"/><geometry><box size="0.0482 0.031 0.0485"/></geometry></collision>
    <collision><origin xyz="0 0.0004 -0.023"/><geometry><box size="0.0637 0.0648 0.0127"/></geometry></collision>
    <collision><origin xyz="-0.0001 0 -0.0073"/><geometry><box size="0.0626 0.0602 0.0085"/></geometry></collision>
  </link>

  <joint name="joint_4" type="continuous">
    <parent link="forearm_link"/>
    <child link="spherical_wrist_1_link"/>
    <origin xyz="0 0.20843 -0.006375" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="1.2218"/>
  </joint>
  <link name="spherical_wrist_1_link">
    <inertial>
      <mass value="0.6781"/>
      <origin xyz="-1e-06 0.008486 -0.062937"/>
      <inertia ixx="0.001645" iyy="0.001666" izz="0.000389" ixy="0" ixz="0" iyz="-0.000234"/>
    </inertial>
    <visual><origin xyz="0 0.0158 -0.1053"/><geometry><box size="0.0491 0.0306 0.0479"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 -0.0171"/><geometry><box size="0.0451 0.0469 0.0292"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0001 0.013 -0.0415"/><geometry><box size="0.0412 0.033 0.0176"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.0371 -0.1016"/><geometry><box size="0.0433 0.01 0.0468"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0.0158 -0.1053"/><geometry><box size="0.0491 0.0306 0.0479"/></geometry></collision>
    <collision><origin xyz="0 0 -0.0171"/><geometry><box size="0.0451 0.0469 0.0292"/></geometry></collision>
    <collision><origin xyz="0.0001 0.013 -0.0415"/><geometry><box size="0.0412 0.033 0.0176"/></geometry></collision>
    <collision><origin xyz="0 0.0371 -0.1016"/><geometry><box size="0.0433 0.01 0.0468"/></geometry></collision>
  </link>

  <joint name="joint_5" type="revolute">
    <parent link="spherical_wrist_1_link"/>
    <child link="spherical_wrist_2_link"/>
    <origin xyz="0 -0.00017505 -0.10593" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.09" upper="2.09" effort="9" velocity="1.2218"/>
  </joint>
  <link name="spherical_wrist_2_link">
    <inertial>
      <mass value="0.678"/>
      <origin xyz="-1e-06 0.046429 -0.008704"/>
      <inertia ixx="0.001685" iyy="0.0004" izz="0.001696" ixy="0" ixz="0" iyz="0.000255"/>
    </inertial>
    <visual><origin xyz="0 0.0022 -0.0184"/><geometry><box size="0.0485 0.0497 0.0259"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.0897 -0.0006"/><geometry><box size="0.0473 0.031 0.0489"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0001 0.0645 -0.0131"/><geometry><box size="0.0416 0.0175 0.0327"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0004 0.0042 -0.0373"/><geometry><box size="0.0424 0.0464 0.01"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0.0022 -0.0184"/><geometry><box size="0.0485 0.0497 0.0259"/></geometry></collision>
    <collision><origin xyz="0 0.0897 -0.0006"/><geometry><box size="0.0473 0.031 0.0489"/></geometry></collision>
    <collision><origin xyz="0.0001 0.0645 -0.0131"/><geometry><box size="0.0416 0.0175 0.0327"/></geometry></collision>
    <collision><origin xyz="0.0004 0.0042 -0.0373"/><geometry><box size="0.0424 0.0464 0.01"/></geometry></collision>
  </link>

  <joint name="joint_6" type="continuous">
    <parent link="spherical_wrist_2_link"/>
    <child link="bracelet_link"/>
    <origin xyz="0 0.10593 -0.00017505" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="1.2218"/>
  </joint>
  <link name="bracelet_link">
    <inertial>
      <mass value="0.5"/>
      <origin xyz="0.000281 0.011402 -0.029798"/>
      <inertia ixx="0.000587" iyy="0.000369" izz="0.000609" ixy="3e-06" ixz="3e-06" iyz="-0.000118"/>
    </inertial>
    <visual><origin xyz="0 0 -0.0172"/><geometry><box size="0.0485 0.0442 0.029"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.0106 -0.0395"/><geometry><box size="0.0606 0.0634 0.0083"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.0028 -0.0617"/><geometry><box size="0.053 0.0574 0.0038"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0001 0.0293 -0.0497"/><geometry><box size="0.0718 0.0831 0.0019"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.0172"/><geometry><box size="0.0485 0.0442 0.029"/></geometry></collision>
    <collision><origin xyz="0 0.0106 -0.0395"/><geometry><box size="0.0606 0.0634 0.0083"/></geometry></collision>
    <collision><origin xyz="0 0.0028 -0.0617"/><geometry><box size="0.053 0.0574 0.0038"/></geometry></collision>
    <collision><origin xyz="-0.0001 0.0293 -0.0497"/><geometry><box size="0.0718 0.0831 0.0019"/></geometry></collision>
  </link>

  <joint name="end_effector" type="fixed">
    <parent link="bracelet_link"/>
    <child link="end_effector_link"/>
    <origin xyz="0 0 -0.061525" rpy="3.14159265359 0 3.14159265359"/>
  </joint>
  <link name="end_effector_link"/>

  <joint name="camera_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_link"/>
    <origin xyz="0 0.05639 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_link" nominal="true"/>

  <joint name="color_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_color_frame"/>
    <origin xyz="0 0.05639 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_color_frame" nominal="true"/>

  <joint name="depth_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_depth_frame"/>
    <origin xyz="0.0275 0.066 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_depth_frame" nominal="true"/>

  <joint name="tool_frame_joint" type="fixed">
    <parent link="end_effector_link"/>
    <child link="tool_frame"/>
  </joint>
  <link name="tool_frame" nominal="true"/>
</robot>
