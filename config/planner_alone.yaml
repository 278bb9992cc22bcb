# What changes when the planner sits beside someone's own ros2_control.
/**/move_group:
  ros__parameters:
    publish_robot_description: false  # robot_state_publisher does, with the hardware tags that ros2_control reads
    path_tolerance: 0.0  # a position controller lags; its own tolerances apply. Set tracking_error to what it shows.
