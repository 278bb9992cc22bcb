"""The drivers of the arms that the control loop can move: the built-in simulation, Gazebo and a Kinova Gen3."""
