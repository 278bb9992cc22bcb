"""The control law, trajectory following and the safety supervisor. Nothing here knows of ROS or of a driver."""
