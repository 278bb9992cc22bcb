# Every default of both nodes, as an earlier release listed them. Two of the keys are retired.
/**/move_group:
  ros__parameters:
    robot: gen3
    mounting: table
    actuators: false
    velocity_scale: 1.0
    acceleration_scale: 1.0
    torque_reserve: 0.05
    clearance: 0.0
    tracking_error: 0.02
    tracking_floor: 0.002
    time_budget: 5.0
    seed: 0
    cost: smooth
    path_tolerance: 0.02
    max_unchecked_time: 0.2
    replan: false
    replan_in_motion: true
    controller: joint_trajectory_controller
    duration_allowance: 1.1
    publish_effort: false
    publish_robot_description: true
    camera: false
    camera_timeout: 2.0
    require_cameras: true
    octomap_resolution: 0.02
    map_radius: 0.0
    unknown_is_occupied: false
    scales_are_caps: false
    cartesian_tolerance: 0.001
    chain_waypoints: false
    moveit_servo:
      move_group_name: ""
      command_in_type: unitless
      scale:
        linear: 0.4
        rotational: 0.8
        joint: 0.5
      apply_twist_commands_about_ee_frame: true
      publish_period: 0.01
      max_expected_latency: 0.1
      incoming_command_timeout: 0.1
      scene_collision_proximity_threshold: 0.02
      self_collision_proximity_threshold: 0.01
      collision_check_rate: 10.0
      joint_limit_margins: [0.1]
      lower_singularity_threshold: 17.0
      hard_stop_singularity_threshold: 30.0
      cartesian_command_in_topic: "~/delta_twist_cmds"
      joint_command_in_topic: "~/delta_joint_cmds"
      pose_command_in_topic: "~/pose_target_cmds"
      status_topic: "~/status"
      guarded_move:
        speed: 0.02
        distance: 0.1
        touch: ""
      replay_speed: 0.25
/**/joint_trajectory_controller:
  ros__parameters:
    robot: gen3
    mounting: table
    actuators: false
    velocity_scale: 1.0
    acceleration_scale: 1.0
    arm: sim
    start: home
    rate: 1000.0
    priority: 50
    publish_tf: true
    max_tracking_error: 0.1
    max_state_age: 0.05
    goal_tolerance: 0.01
    stopped_velocity_tolerance: 0.02
    goal_time: 1.0
    gripper_action_type: GripperCommand
    gripper_max_force: 100.0
    hand_guiding: true
    log_file: ""
    fault_folder: ""
    contact:
      enabled: true
      scale: 1.0
    gains:
      convergence: 10.0
      damping: 100.0
      actuator_damping: 60.0
      adaptation: 4.0
      uncertainty: 0.2
    simulator:
      mass_error: 0.0
      unknown_load: 0.0
      position_noise: 0.0
      velocity_noise: 0.0
      delay: 0
      wraps: false
    gazebo:
      python: ""
      camera: false
      camera_rate: 5.0
      unknown_scene: ""
      window: false
      real_time_factor: 1.0
    kortex:
      robot_ip: ""
      port: 10000
      port_realtime: 10001
      username: admin
      password_file: ""
      mode: torque
