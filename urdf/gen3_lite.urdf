<?xml version="1.0"?>
<!--
  Kinova Gen3 Lite, with its gripper as ros2_kortex has it on hardware.

  Names, frames, limits and inertias are the figures that Kinova publishes in Kinovarobotics/ros2_kortex
  (BSD-3-Clause). The shapes are boxes of our own inside each link, for display and simulation. The planner checks
  gen3_lite.cover.json, which contains Kinova's meshes.
-->
<robot name="gen3_lite">
  <material name="shell"><color rgba="0.92 0.92 0.93 1"/></material>
  <material name="finger"><color rgba="0.2 0.2 0.22 1"/></material>

  <link name="base_link">
    <inertial>
      <mass value="1.14608"/>
      <origin xyz="0.00244324 0.00015573 0.0861674"/>
      <inertia ixx="0.00335854" iyy="0.003311" izz="0.00077158" ixy="3.9e-07" ixz="0.00010989" iyz="1.91e-06"/>
    </inertial>
    <visual><origin xyz="0.0009 0 0.0963"/><geometry><box size="0.0507 0.0579 0.0526"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.001 0 0.038"/><geometry><box size="0.0421 0.0643 0.0517"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.0041"/><geometry><box size="0.0518 0.0544 0.0072"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0.0009 0 0.0963"/><geometry><box size="0.0507 0.0579 0.0526"/></geometry></collision>
    <collision><origin xyz="0.001 0 0.038"/><geometry><box size="0.0421 0.0643 0.0517"/></geometry></collision>
    <collision><origin xyz="0 0 0.0041"/><geometry><box size="0.0518 0.0544 0.0072"/></geometry></collision>
  </link>

  <joint name="joint_1" type="revolute">
    <parent link="base_link"/>
    <child link="shoulder_link"/>
    <origin xyz="0 0 0.12825"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.68" upper="2.68" effort="10" velocity="1.6"/>
  </joint>
  <link name="shoulder_link">
    <inertial>
      <mass value="0.959744"/>
      <origin xyz="2.477e-05 0.0221353 0.0993769"/>
      <inertia ixx="0.00165947" iyy="0.00140355" izz="0.00089493" ixy="2e-08" ixz="3.6e-07" iyz="0.00034927"/>
    </inertial>
    <visual><origin xyz="0.0127 0.0135 0.0587"/><geometry><box size="0.0246 0.0153 0.1138"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0133 0.0134 0.0569"/><geometry><box size="0.0255 0.0151 0.1102"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0147 -0.0105 0.0588"/><geometry><box size="0.0287 0.0309 0.1139"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0149 -0.0105 0.0588"/><geometry><box size="0.0286 0.0309 0.1139"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.013 -0.0116 0.1295"/><geometry><box size="0.0253 0.0331 0.0256"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0.0127 0.0135 0.0587"/><geometry><box size="0.0246 0.0153 0.1138"/></geometry></collision>
    <collision><origin xyz="-0.0133 0.0134 0.0569"/><geometry><box size="0.0255 0.0151 0.1102"/></geometry></collision>
    <collision><origin xyz="0.0147 -0.0105 0.0588"/><geometry><box size="0.0287 0.0309 0.1139"/></geometry></collision>
    <collision><origin xyz="-0.0149 -0.0105 0.0588"/><geometry><box size="0.0286 0.0309 0.1139"/></geometry></collision>
    <collision><origin xyz="0.013 -0.0116 0.1295"/><geometry><box size="0.0253 0.0331 0.0256"/></geometry></collision>
  </link>

  <joint name="joint_2" type="revolute">
    <parent link="shoulder_link"/>
    <child link="arm_link"/>
    <origin xyz="0 -0.03 0.115" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.61" upper="2.61" effort="14" velocity="1.6"/>
  </joint>
  <link name="arm_link">
    <inertial>
      <mass value="1.17756"/>
      <origin xyz="0.029983 0.211548 0.0453031"/>
      <inertia ixx="0.0114928" iyy="0.00102851" izz="0.0113349" ixy="1e-06" ixz="1.6e-07" iyz="0.00140765"/>
    </inertial>
    <visual><origin xyz="0 0.1173 0.036"/><geometry><box size="0.0497 0.1036 0.0284"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.2748 0.0229"/><geometry><box size="0.0473 0.0521 0.0422"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.2252 0.0354"/><geometry><box size="0.0522 0.0353 0.0269"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0.1883 0.0359"/><geometry><box size="0.0496 0.0365 0.0284"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.014 -0.0045 0.0205"/><geometry><box size="0.0272 0.0337 0.0374"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0.1173 0.036"/><geometry><box size="0.0497 0.1036 0.0284"/></geometry></collision>
    <collision><origin xyz="0 0.2748 0.0229"/><geometry><box size="0.0473 0.0521 0.0422"/></geometry></collision>
    <collision><origin xyz="0 0.2252 0.0354"/><geometry><box size="0.0522 0.0353 0.0269"/></geometry></collision>
    <collision><origin xyz="0 0.1883 0.0359"/><geometry><box size="0.0496 0.0365 0.0284"/></geometry></collision>
    <collision><origin xyz="0.014 -0.0045 0.0205"/><geometry><box size="0.0272 0.0337 0.0374"/></geometry></collision>
  </link>

  <joint name="joint_3" type="revolute">
    <parent link="arm_link"/>
    <child link="forearm_link"/>
    <origin xyz="0 0.28 0" rpy="-3.1416 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.61" upper="2.61" effort="10" velocity="1.6"/>
  </joint>
  <link name="forearm_link">
    <inertial>
      <mass value="0.597677"/>
      <origin xyz="0.0301559 0.0950221 0.0073555"/>
      <inertia ixx="0.00163256" iyy="0.00029798" izz="0.00169091" ixy="7.11e-06" ixz="1.54e-06" iyz="9.587e-05"/>
    </inertial>
    <visual><origin xyz="0.0108 -0.0591 0.0365"/><geometry><box size="0.0209 0.1583 0.0159"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0111 -0.059 0.0364"/><geometry><box size="0.021 0.1584 0.0157"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0101 -0.0719 0.0146"/><geometry><box size="0.0191 0.1327 0.0259"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.01 -0.1043 0.0159"/><geometry><box size="0.0192 0.0678 0.0235"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0148 0.0095 0.0146"/><geometry><box size="0.0288 0.0281 0.0259"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0.0108 -0.0591 0.0365"/><geometry><box size="0.0209 0.1583 0.0159"/></geometry></collision>
    <collision><origin xyz="-0.0111 -0.059 0.0364"/><geometry><box size="0.021 0.1584 0.0157"/></geometry></collision>
    <collision><origin xyz="-0.0101 -0.0719 0.0146"/><geometry><box size="0.0191 0.1327 0.0259"/></geometry></collision>
    <collision><origin xyz="0.01 -0.1043 0.0159"/><geometry><box size="0.0192 0.0678 0.0235"/></geometry></collision>
    <collision><origin xyz="0.0148 0.0095 0.0146"/><geometry><box size="0.0288 0.0281 0.0259"/></geometry></collision>
  </link>

  <joint name="joint_4" type="revolute">
    <parent link="forearm_link"/>
    <child link="lower_wrist_link"/>
    <origin xyz="0 -0.14 0.02" rpy="1.5708 0 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.6" upper="2.6" effort="7" velocity="1.6"/>
  </joint>
  <link name="lower_wrist_link">
    <inertial>
      <mass value="0.526934"/>
      <origin xyz="0.00575149 0.0100044 0.0871921"/>
      <inertia ixx="0.00069098" iyy="0.00078519" izz="0.00034115" ixy="2.4e-07" ixz="0.00016483" iyz="7.4e-07"/>
    </inertial>
    <visual><origin xyz="-0.0103 0.011 0.0566"/><geometry><box size="0.014 0.0213 0.1096"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0101 -0.0114 0.0566"/><geometry><box size="0.0138 0.0216 0.1096"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0058 0.0105 0.032"/><geometry><box size="0.0162 0.0203 0.0605"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0058 -0.0107 0.0321"/><geometry><box size="0.0161 0.0203 0.0606"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0.0091 0.0118 0.0886"/><geometry><box size="0.0228 0.0229 0.0291"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="-0.0103 0.011 0.0566"/><geometry><box size="0.014 0.0213 0.1096"/></geometry></collision>
    <collision><origin xyz="-0.0101 -0.0114 0.0566"/><geometry><box size="0.0138 0.0216 0.1096"/></geometry></collision>
    <collision><origin xyz="0.0058 0.0105 0.032"/><geometry><box size="0.0162 0.0203 0.0605"/></geometry></collision>
    <collision><origin xyz="0.0058 -0.0107 0.0321"/><geometry><box size="0.0161 0.0203 0.0606"/></geometry></collision>
    <collision><origin xyz="0.0091 0.0118 0.0886"/><geometry><box size="0.0228 0.0229 0.0291"/></geometry></collision>
  </link>

  <joint name="joint_5" type="revolute">
    <parent link="lower_wrist_link"/>
    <child link="upper_wrist_link"/>
    <origin xyz="0.0285 0 0.105" rpy="0 1.5708 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.53" upper="2.53" effort="7" velocity="1.6"/>
  </joint>
  <link name="upper_wrist_link">
    <inertial>
      <mass value="0.580973"/>
      <origin xyz="0.0805652 0.00980409 0.018728"/>
      <inertia ixx="0.00021268" iyy="0.00106371" izz="0.00108465" ixy="5.21e-06" ixz="2.91e-06" iyz="1.1e-07"/>
    </inertial>
    <visual><origin xyz="-0.0647 0 0.0322"/><geometry><box size="0.0632 0.0436 0.0353"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.0034 0 0.0217"/><geometry><box size="0.0441 0.0408 0.0398"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="-0.1192 0 0.0285"/><geometry><box size="0.0191 0.0327 0.0313"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="-0.0647 0 0.0322"/><geometry><box size="0.0632 0.0436 0.0353"/></geometry></collision>
    <collision><origin xyz="-0.0034 0 0.0217"/><geometry><box size="0.0441 0.0408 0.0398"/></geometry></collision>
    <collision><origin xyz="-0.1192 0 0.0285"/><geometry><box size="0.0191 0.0327 0.0313"/></geometry></collision>
  </link>

  <joint name="joint_6" type="revolute">
    <parent link="upper_wrist_link"/>
    <child link="end_effector_link"/>
    <origin xyz="-0.105 0 0.0285" rpy="0 -1.5708 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.6" upper="2.6" effort="7" velocity="3.2"/>
  </joint>
  <link name="end_effector_link"/>

  <joint name="end_effector" type="fixed">
    <parent link="end_effector_link"/>
    <child link="dummy_link"/>
  </joint>
  <link name="dummy_link"/>

  <joint name="gripper_base_joint" type="fixed">
    <parent link="dummy_link"/>
    <child link="gripper_base_link"/>
  </joint>
  <link name="gripper_base_link">
    <inertial>
      <mass value="0.1395"/>
      <origin xyz="4.03e-06 1.08e-05 0.041397"/>
      <inertia ixx="0.00011614" iyy="0.00010327" izz="9.707e-05" ixy="1e-08" ixz="4e-08" iyz="0"/>
    </inertial>
    <visual><origin xyz="0 0 0.0541"/><geometry><box size="0.0301 0.0577 0.042"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.0164"/><geometry><box size="0.0468 0.0444 0.0156"/></geometry><material name="shell"/></visual>
    <visual><origin xyz="0 0 0.0287"/><geometry><box size="0.0468 0.0445 0.0069"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 0.0541"/><geometry><box size="0.0301 0.0577 0.042"/></geometry></collision>
    <collision><origin xyz="0 0 0.0164"/><geometry><box size="0.0468 0.0444 0.0156"/></geometry></collision>
    <collision><origin xyz="0 0 0.0287"/><geometry><box size="0.0468 0.0445 0.0069"/></geometry></collision>
  </link>

  <joint name="left_finger_bottom_joint" type="revolute">
    <parent link="gripper_base_link"/>
    <child link="left_finger_prox_link"/>
    <origin xyz="0 0.0305 0.070003" rpy="-1.571 0.611 -1.571"/>
    <axis xyz="0 0 1"/>
    <limit lower="0" upper="0.85" effort="1000" velocity="1000"/>
    <mimic joint="right_finger_bottom_joint" multiplier="1"/>
  </joint>
  <link name="left_finger_prox_link">
    <inertial>
      <mass value="0.018385"/>
      <origin xyz="0.020257 0.0063483 6.99e-05"/>
      <inertia ixx="2.29e-06" iyy="4.56e-06" izz="4.77e-06" ixy="1.43e-06" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0115 0.0004 -0.0092"/><geometry><box size="0.0246 0.0121 0.0025"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0114 0.0004 0.0094"/><geometry><box size="0.0245 0.012 0.0025"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0016 -0.0017 -0.0029"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0016 -0.0017 0.0031"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry><material name="finger"/></visual>
    <collision><origin xyz="-0.0115 0.0004 -0.0092"/><geometry><box size="0.0246 0.0121 0.0025"/></geometry></collision>
    <collision><origin xyz="-0.0114 0.0004 0.0094"/><geometry><box size="0.0245 0.012 0.0025"/></geometry></collision>
    <collision><origin xyz="-0.0016 -0.0017 -0.0029"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry></collision>
    <collision><origin xyz="-0.0016 -0.0017 0.0031"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry></collision>
  </link>

  <joint name="left_finger_tip_joint" type="revolute">
    <parent link="left_finger_prox_link"/>
    <child link="left_finger_dist_link"/>
    <origin xyz="-0.045636 -0.020423 6.9901e-05"/>
    <axis xyz="0 0 -1"/>
    <limit lower="-0.5" upper="0.21" effort="1000" velocity="1000"/>
    <mimic joint="right_finger_bottom_joint" multiplier="-0.276" offset="-0.1"/>
  </joint>
  <link name="left_finger_dist_link">
    <inertial>
      <mass value="0.010748"/>
      <origin xyz="-0.018488 0.0011091 0"/>
      <inertia ixx="6.3e-07" iyy="1.83e-06" izz="1.61e-06" ixy="3.2e-07" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0143 -0.0014 0"/><geometry><box size="0.0204 0.008 0.0203"/></geometry><material name="finger"/></visual>
    <collision><origin xyz="-0.0143 -0.0014 0"/><geometry><box size="0.0204 0.008 0.0203"/></geometry></collision>
  </link>

  <joint name="right_finger_bottom_joint" type="revolute">
    <parent link="gripper_base_link"/>
    <child link="right_finger_prox_link"/>
    <origin xyz="0 -0.030501 0.070003" rpy="1.571 0.611 1.571"/>
    <axis xyz="0 0 -1"/>
    <limit lower="0" upper="0.85" effort="50" velocity="0.6"/>
  </joint>
  <link name="right_finger_prox_link">
    <inertial>
      <mass value="0.018385"/>
      <origin xyz="0.020257 0.0063483 6.991e-05"/>
      <inertia ixx="2.29e-06" iyy="4.56e-06" izz="4.77e-06" ixy="1.43e-06" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0114 -0.0004 0.0094"/><geometry><box size="0.0245 0.012 0.0025"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0114 -0.0004 -0.0092"/><geometry><box size="0.0245 0.012 0.0025"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0016 0.0017 -0.0029"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry><material name="finger"/></visual>
    <visual><origin xyz="-0.0016 0.0017 0.0031"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry><material name="finger"/></visual>
    <collision><origin xyz="-0.0114 -0.0004 0.0094"/><geometry><box size="0.0245 0.012 0.0025"/></geometry></collision>
    <collision><origin xyz="-0.0114 -0.0004 -0.0092"/><geometry><box size="0.0245 0.012 0.0025"/></geometry></collision>
    <collision><origin xyz="-0.0016 0.0017 -0.0029"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry></collision>
    <collision><origin xyz="-0.0016 0.0017 0.0031"/><geometry><box size="0.0102 0.0057 0.0051"/></geometry></collision>
  </link>

  <joint name="right_finger_tip_joint" type="revolute">
    <parent link="right_finger_prox_link"/>
    <child link="right_finger_dist_link"/>
    <origin xyz="-0.045636 0.020423 0"/>
    <axis xyz="0 0 1"/>
    <limit lower="-0.5" upper="0.21" effort="1000" velocity="1000"/>
    <mimic joint="right_finger_bottom_joint" multiplier="-0.276" offset="-0.1"/>
  </joint>
  <link name="right_finger_dist_link">
    <inertial>
      <mass value="0.010748"/>
      <origin xyz="0.018488 0.0011091 0"/>
      <inertia ixx="6.3e-07" iyy="1.83e-06" izz="1.61e-06" ixy="3.2e-07" ixz="0" iyz="0"/>
    </inertial>
    <visual><origin xyz="-0.0143 0.0014 0"/><geometry><box size="0.0204 0.008 0.0203"/></geometry><material name="finger"/></visual>
    <collision><origin xyz="-0.0143 0.0014 0"/><geometry><box size="0.0204 0.008 0.0203"/></geometry></collision>
  </link>

  <joint name="tool_frame_joint" type="fixed">
    <parent link="dummy_link"/>
    <child link="tool_frame"/>
    <origin xyz="0 0 0.13" rpy="0 0 1.57079632679"/>
  </joint>
  <link name="tool_frame"/>
</robot>
