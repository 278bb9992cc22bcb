<?xml version="1.0"?>
<!--
  Robotiq 2F-140, with the names that ros2_kortex uses, on the flange of a Gen3.

  Frames and inertias are the figures of PickNik's robotiq_description (BSD-3-Clause). Its links sum to 0.36 kg, so the
  body here has the rest of the 1.025 kg that Robotiq gives. The shapes are boxes of our own inside each link, for
  display and simulation. The planner checks robotiq_2f140.cover.json, which contains the meshes.
-->
<robot name="robotiq_2f140">
  <material name="robotiq"><color rgba="0.2 0.2 0.22 1"/></material>

  <link name="end_effector_link"/>

  <joint name="robotiq_base_joint" type="fixed">
    <parent link="end_effector_link"/>
    <child link="robotiq_base_link"/>
    <origin xyz="0 0 0" rpy="0 0 1.57079632679"/>
  </joint>
  <link name="robotiq_base_link"/>

  <joint name="robotiq_140_base_joint" type="fixed">
    <parent link="robotiq_base_link"/>
    <child link="robotiq_140_base_link"/>
  </joint>
  <link name="robotiq_140_base_link">
    <inertial>
      <mass value="0.8877"/>
      <origin xyz="8.625e-08 -4.6583e-06 0.03145"/>
      <inertia ixx="0.0007839" iyy="0.0006988" izz="0.0005282" ixy="-1.663e-09" ixz="-1.139e-09" iyz="-1.348e-07"/>
    </inertial>
    <visual><origin xyz="0 0 0.025"/><geometry><box size="0.0375 0.0585 0.049"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0 0 0.025"/><geometry><box size="0.0375 0.0585 0.049"/></geometry></collision>
  </link>

  <joint name="finger_joint" type="revolute">
    <parent link="robotiq_140_base_link"/>
    <child link="left_outer_knuckle"/>
    <origin xyz="0 -0.030601 0.054905" rpy="2.2958 0 0"/>
    <axis xyz="-1 0 0"/>
    <limit lower="0" upper="0.7" effort="1000" velocity="2"/>
  </joint>
  <link name="left_outer_knuckle">
    <inertial>
      <mass value="0.00853198"/>
      <origin xyz="-0.0002 0.0199436 0.0292245"/>
      <inertia ixx="2.89328e-06" iyy="1.8672e-06" izz="1.21905e-06" ixy="0" ixz="0" iyz="-1.21859e-06"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0179 0.0172"/><geometry><box size="0.0093 0.0145 0.0154"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0179 0.0172"/><geometry><box size="0.0093 0.0145 0.0154"/></geometry></collision>
  </link>

  <joint name="left_outer_finger_joint" type="fixed">
    <parent link="left_outer_knuckle"/>
    <child link="left_outer_finger"/>
    <origin xyz="0 0.01822 0.0260018"/>
  </joint>
  <link name="left_outer_finger">
    <inertial>
      <mass value="0.0226142"/>
      <origin xyz="0.000301159 0.0373908 -0.0208027"/>
      <inertia ixx="1.52518e-05" iyy="6.17694e-06" izz="1.16495e-05" ixy="9.76583e-10" ixz="-5.43839e-10" iyz="6.78636e-06"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0279 -0.0121"/><geometry><box size="0.0232 0.0241 0.0083"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0279 -0.0121"/><geometry><box size="0.0232 0.0241 0.0083"/></geometry></collision>
  </link>

  <joint name="left_inner_finger_joint" type="revolute">
    <parent link="left_outer_finger"/>
    <child link="left_inner_finger"/>
    <origin xyz="0 0.0817554 -0.0282203" rpy="-0.725 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8757" upper="0.8757" effort="1000" velocity="2"/>
    <mimic joint="finger_joint" multiplier="1"/>
  </joint>
  <link name="left_inner_finger">
    <inertial>
      <mass value="0.0104003"/>
      <origin xyz="0.0003 0.0160078 -0.0136946"/>
      <inertia ixx="2.71909e-06" iyy="7.691e-07" izz="2.30315e-06" ixy="0" ixz="0" iyz="6.74715e-07"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0192 -0.0163"/><geometry><box size="0.0134 0.0284 0.0139"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0192 -0.0163"/><geometry><box size="0.0134 0.0284 0.0139"/></geometry></collision>
  </link>

  <joint name="left_inner_finger_pad_joint" type="fixed">
    <parent link="left_inner_finger"/>
    <child link="left_inner_finger_pad"/>
    <origin xyz="0 0.0457554 -0.0272203"/>
  </joint>
  <link name="left_inner_finger_pad">
    <visual><origin xyz="0 0 0"/><geometry><box size="0.029 0.069 0.0065"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="0.029 0.069 0.0065"/></geometry></collision>
  </link>

  <joint name="left_inner_knuckle_joint" type="revolute">
    <parent link="robotiq_140_base_link"/>
    <child link="left_inner_knuckle"/>
    <origin xyz="0 -0.0127 0.06142" rpy="2.2958 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8757" upper="0.8757" effort="1000" velocity="2"/>
    <mimic joint="finger_joint" multiplier="-1"/>
  </joint>
  <link name="left_inner_knuckle">
    <inertial>
      <mass value="0.0271177"/>
      <origin xyz="0.000123012 0.0507851 0.00103969"/>
      <inertia ixx="2.6191e-05" iyy="2.82702e-06" izz="2.83696e-05" ixy="-2.43617e-07" ixz="-6.3779e-09" iyz="-5.37201e-07"/>
    </inertial>
    <visual><origin xyz="0.0036 0.05 -0.0011"/><geometry><box size="0.0307 0.1032 0.0087"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0036 0.05 -0.0011"/><geometry><box size="0.0307 0.1032 0.0087"/></geometry></collision>
  </link>

  <joint name="right_inner_knuckle_joint" type="revolute">
    <parent link="robotiq_140_base_link"/>
    <child link="right_inner_knuckle"/>
    <origin xyz="0 0.0127 0.06142" rpy="2.2958 0 -3.14159265359"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8757" upper="0.8757" effort="1000" velocity="2"/>
    <mimic joint="finger_joint" multiplier="-1"/>
  </joint>
  <link name="right_inner_knuckle">
    <inertial>
      <mass value="0.0271177"/>
      <origin xyz="0.000123012 0.0507851 0.00103969"/>
      <inertia ixx="2.6191e-05" iyy="2.82702e-06" izz="2.83696e-05" ixy="-2.43617e-07" ixz="-6.3779e-09" iyz="-5.37201e-07"/>
    </inertial>
    <visual><origin xyz="0.0036 0.05 -0.0011"/><geometry><box size="0.0307 0.1032 0.0087"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0.0036 0.05 -0.0011"/><geometry><box size="0.0307 0.1032 0.0087"/></geometry></collision>
  </link>

  <joint name="right_outer_knuckle_joint" type="revolute">
    <parent link="robotiq_140_base_link"/>
    <child link="right_outer_knuckle"/>
    <origin xyz="0 0.030601 0.054905" rpy="2.2958 0 3.14159265359"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.725" upper="0.725" effort="1000" velocity="2"/>
    <mimic joint="finger_joint" multiplier="-1"/>
  </joint>
  <link name="right_outer_knuckle">
    <inertial>
      <mass value="0.00853198"/>
      <origin xyz="-0.0002 0.0199436 0.0292245"/>
      <inertia ixx="2.89328e-06" iyy="1.8672e-06" izz="1.21905e-06" ixy="0" ixz="0" iyz="-1.21859e-06"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0179 0.0172"/><geometry><box size="0.0093 0.0145 0.0154"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0179 0.0172"/><geometry><box size="0.0093 0.0145 0.0154"/></geometry></collision>
  </link>

  <joint name="right_outer_finger_joint" type="fixed">
    <parent link="right_outer_knuckle"/>
    <child link="right_outer_finger"/>
    <origin xyz="0 0.01822 0.0260018"/>
  </joint>
  <link name="right_outer_finger">
    <inertial>
      <mass value="0.0226142"/>
      <origin xyz="0.000301159 0.0373908 -0.0208027"/>
      <inertia ixx="1.52518e-05" iyy="6.17694e-06" izz="1.16495e-05" ixy="9.76583e-10" ixz="-5.43839e-10" iyz="6.78636e-06"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0279 -0.0121"/><geometry><box size="0.0232 0.0241 0.0083"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0279 -0.0121"/><geometry><box size="0.0232 0.0241 0.0083"/></geometry></collision>
  </link>

  <joint name="right_inner_finger_joint" type="revolute">
    <parent link="right_outer_finger"/>
    <child link="right_inner_finger"/>
    <origin xyz="0 0.0817554 -0.0282203" rpy="-0.725 0 0"/>
    <axis xyz="1 0 0"/>
    <limit lower="-0.8757" upper="0.8757" effort="1000" velocity="2"/>
    <mimic joint="finger_joint" multiplier="1"/>
  </joint>
  <link name="right_inner_finger">
    <inertial>
      <mass value="0.0104003"/>
      <origin xyz="0.0003 0.0160078 -0.0136946"/>
      <inertia ixx="2.71909e-06" iyy="7.691e-07" izz="2.30315e-06" ixy="0" ixz="0" iyz="6.74715e-07"/>
    </inertial>
    <visual><origin xyz="-0.0002 0.0192 -0.0163"/><geometry><box size="0.0134 0.0284 0.0139"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="-0.0002 0.0192 -0.0163"/><geometry><box size="0.0134 0.0284 0.0139"/></geometry></collision>
  </link>

  <joint name="right_inner_finger_pad_joint" type="fixed">
    <parent link="right_inner_finger"/>
    <child link="right_inner_finger_pad"/>
    <origin xyz="0 0.0457554 -0.0272203"/>
  </joint>
  <link name="right_inner_finger_pad">
    <visual><origin xyz="0 0 0"/><geometry><box size="0.029 0.069 0.0065"/></geometry><material name="robotiq"/></visual>
    <collision><origin xyz="0 0 0"/><geometry><box size="0.029 0.069 0.0065"/></geometry></collision>
  </link>

  <!-- The tool point: midway between the pads of the open fingers. -->
  <joint name="grasp_joint" type="fixed">
    <parent link="robotiq_140_base_link"/>
    <child link="grasp_link"/>
    <origin xyz="0 0 0.177"/>
  </joint>
  <link name="grasp_link"/>
</robot>
