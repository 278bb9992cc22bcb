"""The names of the nodes, and of their programs."""

PLANNER = "move_group"
CONTROLLER = "joint_trajectory_controller"
SERVO = "servo_node"  # it lives in the planner's process
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
