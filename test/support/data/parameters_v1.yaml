# A parameter file of the first release. Later versions must still run with it, so it is never edited.
/**:
  ros__parameters:
    robot: gen3_2f85
    mounting: {gravity: [0.0, 0.5, -9.8]}
    actuators: true
    velocity_scale: 0.5
    acceleration_scale: 0.75
    limits: {upper: {joint_6: 2.0}}
/**/move_group:
  ros__parameters:
    cost: time
    torque_reserve: 0.1
    clearance: 0.004
    tracking_error: 0.001
    path_tolerance: 0.03
    time_budget: 3.0
    seed: 7
    replan: true
    replan_in_motion: false
    controller: joint_trajectory_controller
    duration_allowance: 1.5
    publish_effort: true
    publish_robot_description: false
/**/joint_trajectory_controller:
  ros__parameters:
    start: retract
    rate: 500.0
    priority: 0
    publish_tf: false
    max_tracking_error: 0.2
    max_state_age: 0.1
    goal_tolerance: 0.02
    stopped_velocity_tolerance: 0.05
    goal_time: 2.0
    gains: {convergence: 8.0, damping: 80.0, actuator_damping: 50.0, adaptation: 2.0, uncertainty: 0.1}
    simulator:
      mass_error: 0.02
      unknown_load: 0.1
      position_noise: 0.00001
      velocity_noise: 0.0001
      delay: 1
      wraps: true
      actuators: true
      gripper_stop: 0.4
      upper_stops: {joint_1: 2.0}
      lower_stops: {joint_1: -2.0}
