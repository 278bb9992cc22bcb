<?xml version="1.0"?>
<package format="3">
  <name>blaze_ros</name>
  <version>0.2.0</version>
  <description>Certified, torque-aware motion planning for the Kinova Gen3, by the Affine Geometric Heat Flow</description>
  <maintainer email="maintainers@blaze-ros.example">blaze_ros maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>action_msgs</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend version_gte="3.0.1">coal</exec_depend>
  <exec_depend>control_msgs</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>example_interfaces</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>moveit_msgs</exec_depend>
  <exec_depend>object_recognition_msgs</exec_depend>
  <exec_depend>octomap_msgs</exec_depend>
  <exec_depend version_gte="3.8">pinocchio</exec_depend>
  <exec_depend version_gte="8.1">python3-click</exec_depend>
  <exec_depend version_gte="3.8">python3-matplotlib</exec_depend>
  <exec_depend version_gte="0.68" version_lt="0.69">python3-numba</exec_depend>
  <exec_depend version_gte="1.26">python3-numpy</exec_depend>
  <exec_depend version_gte="1.11">python3-scipy</exec_depend>
  <exec_depend version_gte="4.66">python3-tqdm</exec_depend>
  <exec_depend version_gte="0.14">python3-voluptuous</exec_depend>
  <exec_depend version_gte="6.0">python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>shape_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend version_gte="2.1.1">xacro</exec_depend>

  <test_depend>python3-pytest</test_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
