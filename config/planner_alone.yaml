# What changes when the planner sits beside someone's own ros2_control.
/**/move_group:
  ros__parameters:
    publish_robot_description: false  # robot_state_publisher does, with the hardware tags that ros2_control reads
    path_tolerance: 0.0  # a position controller lags, which is harmless; the planner watches the distance from the path
    # An arm that lags cuts corners, by half the square of the lag times its acceleration. These two cover 0.15 s.
    tracking_error: 0.06
    max_lag: 0.3
    acceleration_scale: 0.35
