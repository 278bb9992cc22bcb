<?xml version="1.0"?>
<!-- Unlike a Gen3 in every way: a sliding joint, skew axes, a branch, and links on fixed joints. -->
<robot name="crane">
  <link name="floor">
    <collision><origin xyz="0 0 0.03"/><geometry><box size="0.2 0.2 0.06"/></geometry></collision>
  </link>
  <joint name="slew" type="continuous">
    <parent link="floor"/><child link="mast"/><origin xyz="0 0 0.07"/><axis xyz="0 0 1"/>
    <limit effort="60" velocity="1.5"/>
  </joint>
  <link name="mast">
    <inertial><origin xyz="0.01 0 0.2"/><mass value="2"/>
      <inertia ixx="0.03" iyy="0.03" izz="0.004" ixy="0.001" ixz="0" iyz="0.002"/></inertial>
    <collision><origin xyz="0 0 0.2"/><geometry><cylinder radius="0.04" length="0.4"/></geometry></collision>
  </link>
  <joint name="luff" type="revolute">
    <parent link="mast"/><child link="boom"/><origin xyz="0 0 0.45" rpy="0.1 0 0.2"/><axis xyz="0 0.96 0.28"/>
    <limit lower="-1.2" upper="1.5" effort="40" velocity="1"/>
  </joint>
  <link name="boom">
    <inertial><origin xyz="0.15 0 0.01" rpy="0.2 0.1 0"/><mass value="1.2"/>
      <inertia ixx="0.002" iyy="0.01" izz="0.01" ixy="0" ixz="0.001" iyz="0"/></inertial>
    <collision><origin xyz="0.15 0 0"/><geometry><box size="0.3 0.05 0.05"/></geometry></collision>
  </link>
  <joint name="reach" type="prismatic">
    <parent link="boom"/><child link="jib"/><origin xyz="0.3 0 0"/><axis xyz="0.8 0 -0.6"/>
    <limit lower="0" upper="0.25" effort="80" velocity="0.3"/>
  </joint>
  <link name="jib">
    <inertial><origin xyz="0.05 0 0"/><mass value="0.6"/>
      <inertia ixx="0.001" iyy="0.002" izz="0.002" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.05 0 0" rpy="0 1.5708 0"/><geometry><cylinder radius="0.02" length="0.1"/></geometry></collision>
  </link>
  <joint name="wrist" type="revolute">
    <parent link="jib"/><child link="hand"/><origin xyz="0.12 0 0" rpy="0 0.3 0"/><axis xyz="-0.6 0 0.8"/>
    <limit lower="-2" upper="2" effort="10" velocity="2"/>
  </joint>
  <link name="hand">
    <inertial><origin xyz="0.03 0.01 0"/><mass value="0.3"/>
      <inertia ixx="0.0003" iyy="0.0004" izz="0.0005" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="0.03 0 0"/><geometry><sphere radius="0.03"/></geometry></collision>
  </link>
  <joint name="flange" type="fixed">
    <parent link="hand"/><child link="tool0"/><origin xyz="0.07 0 0" rpy="0 1.5708 0"/>
  </joint>
  <link name="tool0">
    <inertial><mass value="0.1"/><inertia ixx="0.0001" iyy="0.0001" izz="0.0001" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><geometry><box size="0.04 0.02 0.02"/></geometry></collision>
  </link>
  <joint name="tail" type="revolute">
    <parent link="mast"/><child link="counterweight"/><origin xyz="-0.07 0 0.3"/><axis xyz="0 -1 0"/>
    <limit lower="-0.5" upper="0.5" effort="20" velocity="1"/>
  </joint>
  <link name="counterweight">
    <inertial><origin xyz="-0.08 0 0"/><mass value="1.5"/>
      <inertia ixx="0.002" iyy="0.003" izz="0.003" ixy="0" ixz="0" iyz="0"/></inertial>
    <collision><origin xyz="-0.08 0 0"/><geometry><box size="0.12 0.06 0.06"/></geometry></collision>
  </link>
</robot>
