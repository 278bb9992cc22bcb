# What changes further when the arm follows waypoints: it joins them in its own way, and may be given more time.
/**:
  ros__parameters:
    replan_in_motion: false
    tracking_error: 0.04
    max_lag: 0.8
    path_tolerance: 0.04
    duration_allowance: 4.5
    max_state_age: 0.15
/**/move_group:
  ros__parameters:
    acceleration_scale: 0.15 # within the soft limit of an arm as it is delivered, 0.84 rad/s²
