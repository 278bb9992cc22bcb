"""An arm in Gazebo Harmonic, driven in lockstep."""
