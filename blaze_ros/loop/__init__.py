"""The real-time control loop, which runs the safety supervisor and an arm's driver in a process of its own."""
