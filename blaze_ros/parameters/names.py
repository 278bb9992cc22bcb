"""The names of the nodes, of their programs and of the planning pipelines."""

PLANNER = "move_group"
CONTROLLER = "joint_trajectory_controller"
SERVO = "servo_node"  # it lives in the planner's process
PROGRAMS = {PLANNER: "planner", CONTROLLER: "controller"}
PIPELINE = "blaze"  # the planning pipeline that plans round obstacles
PILZ = "pilz_industrial_motion_planner"  # the planning pipeline that serves PTP, LIN and CIRC
