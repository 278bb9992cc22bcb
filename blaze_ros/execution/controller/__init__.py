"""The controller's checks of incoming trajectories, and the dispatch of those that pass to the torque loop."""
