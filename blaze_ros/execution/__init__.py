"""Keeping a moving arm as safe as its plan: what reaches the controller, and the watch over it. No ROS."""
