std_msgs/Header header
trajectory_msgs/JointTrajectory[] joint_trajectory
CartesianTrajectory[] cartesian_trajectory
