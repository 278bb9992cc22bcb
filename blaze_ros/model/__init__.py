"""The robot, the scene and trajectories, as data."""
