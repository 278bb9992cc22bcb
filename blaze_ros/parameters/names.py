"""The names of the two nodes, and of their programs."""

PLANNER = "move_group"
CONTROLLER = "joint_trajectory_controller"
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
