"""The torque loop: a supervisor and an arm, in a process of their own."""
