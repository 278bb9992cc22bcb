<?xml version="1.0"?>
<!--
  The last link of a Gen3 without the vision module, which takes the place of the one in gen3.urdf or gen3_6dof.urdf.

  Names, frames, limits and inertias are the figures that Kinova publishes in Kinovarobotics/ros2_kortex
  (BSD-3-Clause). The shapes are boxes of our own inside each link, for display and simulation. The planner checks
  gen3_no_vision.cover.json, which contains Kinova's meshes.
-->
<robot name="gen3_no_vision">
  <material name="shell"><color rgba="0.92 0.92 0.93 1"/></material>

  <link name="bracelet_link">
    <inertial>
      <mass value="0.364"/>
      <origin xyz="-9.3e-05 0.000132 -0.022905"/>
      <inertia ixx="0.000214" iyy="0.000223" izz="0.00024" ixy="0" ixz="1e-06" iyz="-2e-06"/>
    </inertial>
    <visual><origin xyz="0 0 -0.0333"/><geometry><box size="0.0483 0.0444 0.0612"/></geometry><material name="shell"/></visual>
    <collision><origin xyz="0 0 -0.0333"/><geometry><box size="0.0483 0.0444 0.0612"/></geometry></collision>
  </link>
</robot>
