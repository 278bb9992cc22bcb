"""Trajectory execution without ROS: what the controller accepts, and the monitor that keeps a moving arm safe."""
