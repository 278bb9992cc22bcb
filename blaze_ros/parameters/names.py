"""The names of the nodes, of their programs and of a planning pipeline."""

PLANNER = "move_group"
CONTROLLER = "joint_trajectory_controller"
SERVO = "servo_node"  # it lives in the planner's process
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
PILZ = "pilz_industrial_motion_planner"  # the planning pipeline that serves PTP, LIN and CIRC
