"""Real-time jogging, as in MoveIt Servo. Commands become short trajectories ("steps") that each end in a safe stop."""
