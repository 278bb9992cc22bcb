"""The names of the two nodes, and of their programs."""

PLANNER, CONTROLLER = "move_group", "joint_trajectory_controller"
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
