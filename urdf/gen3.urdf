<?xml version="1.0"?>
<!--
  Kinova Gen3: seven joints, vision module, no gripper.

  Names, frames, limits and inertias are the figures that Kinova publishes in Kinovarobotics/ros2_kortex
  (BSD-3-Clause), with their rounding of pi. The shapes are our own likeness of the arm, for display and simulation.
  The planner does not use them: it checks gen3.cover.json, which contains Kinova's meshes.
-->
<robot name="gen3">
  <material name="shell"><color rgba="0.92 0.92 0.93 1"/></material>
  <material name="camera"><color rgba="0.15 0.15 0.17 1"/></material>

  <link name="base_link">
    <inertial>
      <mass value="1.697"/>
      <origin xyz="-0.000648 -0.000166 0.084487"/>
      <inertia ixx="0.004622" iyy="0.004495" izz="0.002079" ixy="0.000009" ixz="0.00006" iyz="0.000009"/>
    </inertial>
    <visual><origin xyz="0 0 0.078"/><geometry><cylinder radius="0.046" length="0.156"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 0.078"/><geometry><cylinder radius="0.046" length="0.156"/></geometry></collision>
  </link>

  <joint name="joint_1" type="continuous">
    <parent link="base_link"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.15643" rpy="3.1416 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="39" velocity="1.3963"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <mass value="1.3773"/>
      <origin xyz="-0.000023 -0.010364 -0.07336"/>
      <inertia ixx="0.00457" iyy="0.004831" izz="0.001409" ixy="0.000001" ixz="0.000002" iyz="0.000448"/>
    </inertial>
    <visual><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.046" length="0.038"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.027 -0.075"/><geometry><box size="0.056 0.022 0.07"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.019 -0.12838" rpy="1.5708 0 0"/><geometry><cylinder radius="0.044" length="0.046"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.046" length="0.038"/></geometry></collision>
    <collision><origin xyz="0 -0.027 -0.075"/><geometry><box size="0.056 0.022 0.07"/></geometry></collision>
    <collision><origin xyz="0 -0.019 -0.12838" rpy="1.5708 0 0"/><geometry><cylinder radius="0.044" length="0.046"/></geometry></collision>
  </link>

  <joint name="joint_2" type="revolute">
    <parent link="shoulder_link"/>
    <child link="half_arm_1_link"/>
    <origin xyz="0 0.005375 -0.12838" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.24" upper="2.24" effort="39" velocity="1.3963"/>
  </joint>
  <link name="half_arm_1_link">
    <inertial>
      <mass value="1.1636"/>
      <origin xyz="-0.000044 -0.09958 -0.013278"/>
      <inertia ixx="0.011088" iyy="0.001072" izz="0.011255" ixy="0.000005" ixz="0" iyz="-0.000691"/>
    </inertial>
    <visual><origin xyz="0 0 -0.024"/><geometry><cylinder radius="0.044" length="0.044"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.08 -0.033"/><geometry><box size="0.05 0.1 0.022"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.145 -0.012" rpy="1.5708 0 0"/><geometry><cylinder radius="0.032" length="0.05"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.19 -0.006375" rpy="1.5708 0 0"/><geometry><cylinder radius="0.045" length="0.04"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.024"/><geometry><cylinder radius="0.044" length="0.044"/></geometry></collision>
    <collision><origin xyz="0 -0.08 -0.033"/><geometry><box size="0.05 0.1 0.022"/></geometry></collision>
    <collision><origin xyz="0 -0.145 -0.012" rpy="1.5708 0 0"/><geometry><cylinder radius="0.032" length="0.05"/></geometry></collision>
    <collision><origin xyz="0 -0.19 -0.006375" rpy="1.5708 0 0"/><geometry><cylinder radius="0.045" length="0.04"/></geometry></collision>
  </link>

  <joint name="joint_3" type="continuous">
    <parent link="half_arm_1_link"/>
    <child link="half_arm_2_link"/>
    <origin xyz="0 -0.21038 -0.006375" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="39" velocity="1.3963"/>
  </joint>
  <link name="half_arm_2_link">
    <inertial>
      <mass value="1.1636"/>
      <origin xyz="-0.000044 -0.006641 -0.117892"/>
      <inertia ixx="0.010932" iyy="0.011127" izz="0.001043" ixy="0" ixz="-0.000007" iyz="0.000606"/>
    </inertial>
    <visual><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.045" length="0.038"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.006 -0.065"/><geometry><cylinder radius="0.032" length="0.05"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.027 -0.13"/><geometry><box size="0.05 0.022 0.1"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0175 -0.21038" rpy="1.5708 0 0"/><geometry><cylinder radius="0.044" length="0.045"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.045" length="0.038"/></geometry></collision>
    <collision><origin xyz="0 -0.006 -0.065"/><geometry><cylinder radius="0.032" length="0.05"/></geometry></collision>
    <collision><origin xyz="0 -0.027 -0.13"/><geometry><box size="0.05 0.022 0.1"/></geometry></collision>
    <collision><origin xyz="0 -0.0175 -0.21038" rpy="1.5708 0 0"/><geometry><cylinder radius="0.044" length="0.045"/></geometry></collision>
  </link>

  <joint name="joint_4" type="revolute">
    <parent link="half_arm_2_link"/>
    <child link="forearm_link"/>
    <origin xyz="0 0.006375 -0.21038" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.57" upper="2.57" effort="39" velocity="1.3963"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <mass value="0.9302"/>
      <origin xyz="-0.000018 -0.075478 -0.015006"/>
      <inertia ixx="0.008147" iyy="0.000631" izz="0.008316" ixy="-0.000001" ixz="0" iyz="-0.0005"/>
    </inertial>
    <visual><origin xyz="0 0 -0.024"/><geometry><cylinder radius="0.044" length="0.044"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.08 -0.032"/><geometry><box size="0.046 0.1 0.02"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.145 -0.012" rpy="1.5708 0 0"/><geometry><cylinder radius="0.028" length="0.05"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.189 -0.006375" rpy="1.5708 0 0"/><geometry><cylinder radius="0.034" length="0.038"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.024"/><geometry><cylinder radius="0.044" length="0.044"/></geometry></collision>
    <collision><origin xyz="0 -0.08 -0.032"/><geometry><box size="0.046 0.1 0.02"/></geometry></collision>
    <collision><origin xyz="0 -0.145 -0.012" rpy="1.5708 0 0"/><geometry><cylinder radius="0.028" length="0.05"/></geometry></collision>
    <collision><origin xyz="0 -0.189 -0.006375" rpy="1.5708 0 0"/><geometry><cylinder radius="0.034" length="0.038"/></geometry></collision>
  </link>

  <joint name="joint_5" type="continuous">
    <parent link="forearm_link"/>
    <child link="spherical_wrist_1_link"/>
    <origin xyz="0 -0.20843 -0.006375" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="1.2218"/>
  </joint>
  <link name="spherical_wrist_1_link">
    <inertial>
      <mass value="0.6781"/>
      <origin xyz="0.000001 -0.009432 -0.063883"/>
      <inertia ixx="0.001596" iyy="0.001607" izz="0.000399" ixy="0" ixz="0" iyz="0.000256"/>
    </inertial>
    <visual><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.034" length="0.038"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.027 -0.065"/><geometry><box size="0.044 0.018 0.05"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0225 -0.10593" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.043"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.021"/><geometry><cylinder radius="0.034" length="0.038"/></geometry></collision>
    <collision><origin xyz="0 -0.027 -0.065"/><geometry><box size="0.044 0.018 0.05"/></geometry></collision>
    <collision><origin xyz="0 -0.0225 -0.10593" rpy="1.5708 0 0"/><geometry><cylinder radius="0.033" length="0.043"/></geometry></collision>
  </link>

  <joint name="joint_6" type="revolute">
    <parent link="spherical_wrist_1_link"/>
    <child link="spherical_wrist_2_link"/>
    <origin xyz="0 0.00017505 -0.10593" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.09" upper="2.09" effort="9" velocity="1.2218"/>
  </joint>
  <link name="spherical_wrist_2_link">
    <inertial>
      <mass value="0.6781"/>
      <origin xyz="0.000001 -0.045483 -0.00965"/>
      <inertia ixx="0.001641" iyy="0.00041" izz="0.001641" ixy="0" ixz="0" iyz="-0.000278"/>
    </inertial>
    <visual><origin xyz="0 0 -0.023"/><geometry><cylinder radius="0.033" length="0.042"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.045 -0.027"/><geometry><box size="0.044 0.05 0.018"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.0855 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.034" length="0.039"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.023"/><geometry><cylinder radius="0.033" length="0.042"/></geometry></collision>
    <collision><origin xyz="0 -0.045 -0.027"/><geometry><box size="0.044 0.05 0.018"/></geometry></collision>
    <collision><origin xyz="0 -0.0855 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.034" length="0.039"/></geometry></collision>
  </link>

  <joint name="joint_7" type="continuous">
    <parent link="spherical_wrist_2_link"/>
    <child link="bracelet_link"/>
    <origin xyz="0 -0.10593 -0.00017505" rpy="-1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit effort="9" velocity="1.2218"/>
  </joint>
  <link name="bracelet_link">
    <inertial>
      <mass value="0.5"/>
      <origin xyz="0.000281 0.011402 -0.029798"/>
      <inertia ixx="0.000587" iyy="0.000369" izz="0.000609" ixy="0.000003" ixz="0.000003" iyz="-0.000118"/>
    </inertial>
    <visual><origin xyz="0 0 -0.03175"/><geometry><cylinder radius="0.036" length="0.0595"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 -0.05 -0.052"/><geometry><box size="0.084 0.04 0.016"/></geometry><material name="camera"/></visual>
    <collision><origin xyz="0 0 -0.03175"/><geometry><cylinder radius="0.036" length="0.0595"/></geometry></collision>
    <collision><origin xyz="0 -0.05 -0.052"/><geometry><box size="0.084 0.04 0.016"/></geometry></collision>
  </link>

  <joint name="end_effector" type="fixed">
    <parent link="bracelet_link"/>
    <child link="end_effector_link"/>
    <origin xyz="0 0 -0.061525" rpy="3.14159265359 0 0"/>
  </joint>
  <link name="end_effector_link"/>

  <!-- A nominal frame gives way to a transform of the same name on /tf, such as a calibration. -->
  <joint name="tool_frame_joint" type="fixed">
    <parent link="end_effector_link"/>
    <child link="tool_frame"/>
  </joint>
  <link name="tool_frame" nominal="true"/>

  <joint name="camera_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_link"/>
    <origin xyz="0 0.05639 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_link" nominal="true"/>

  <joint name="depth_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_depth_frame"/>
    <origin xyz="0.0275 0.066 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_depth_frame" nominal="true"/>

  <joint name="color_module" type="fixed">
    <parent link="end_effector_link"/>
    <child link="camera_color_frame"/>
    <origin xyz="0 0.05639 -0.00305" rpy="3.14159265359 3.14159265359 0"/>
  </joint>
  <link name="camera_color_frame" nominal="true"/>
</robot>
