# The controller node's parameters, with their defaults. To change some, pass a file of your own with just those.
# All but those of `contact` are read once, at the start. Units are SI.
/**/joint_trajectory_controller:
  ros__parameters:
    # These three must be the same for the planner, and are explained in planner.yaml.
    robot: gen3
    mounting: table
    actuators: false

    # Trajectories beyond these are rejected. Under /**, they are the planner's too.
    velocity_scale: 1.0
    acceleration_scale: 1.0
    # limits: {upper: {joint_7: 3.0}}

    arm: sim  # the launch file, or `blaze up --arm`, sets it
    start: home  # of a simulated arm: a named pose or a list
    rate: 1000.0  # of the torque loop, from 250 to 4000 Hz
    priority: 50  # real-time priority of the loop, if the system grants it; 0 asks for none
    publish_tf: true  # false where robot_state_publisher runs

    max_tracking_error: 0.1  # of any joint; beyond it the controller faults
    max_state_age: 0.05  # of the arm's state; beyond it the controller faults

    # A contact stops the arm. Both may be set while the node runs, for a contact that is meant.
    contact:
      enabled: true
      scale: 1.0  # of the thresholds, which are 3 N·m on a Gen3's large joints and 1 N·m on its small ones

    # For goals that bring no tolerances.
    goal_tolerance: 0.01
    stopped_velocity_tolerance: 0.02
    goal_time: 1.0  # after the last point, to get within those two

    # They scale with the arm's inertia, and need no tuning. docs/control.md has the law.
    gains:
      convergence: 10.0  # 1/s at which a position error decays
      damping: 100.0  # 1/s at which the sliding variable decays
      actuator_damping: 60.0  # N·m·s/rad at most, on an actuator's own inertia
      adaptation: 4.0  # 1/s at which an unknown load is learnt
      uncertainty: 0.2  # the share of the model's torque that the robust term may add

    # How the built-in arm differs from the controller's model.
    simulator:
      mass_error: 0.0  # 0.1 makes every link a tenth heavier
      unknown_load: 0.0  # kg at the tool
      position_noise: 0.0  # standard deviations
      velocity_noise: 0.0
      delay: 0  # cycles from a command to its effect
      wraps: false  # report endless joints within ±π, as ros2_kortex does
      # actuators: true  # inertia, damping and friction, in the forms above; unset, they are the controller's
      # gripper_stop: 0.4  # where the fingers meet an object
      # upper_stops: {joint_1: 0.5}  # something in a joint's way; lower_stops likewise
      # stop_stiffness: 5000.0  # of those, in N·m/rad; unset, they do not give at all

    # The errors of the built-in arm's or Gazebo's sensors, by joint. recorded_sensors.yaml has a real arm's.
    # sensors: {torque_offset: [...], torque_rms: [...], torque_peak: [...], velocity_noise: [...]}

    gazebo:
      python: ""  # an interpreter that has gz.sim8; empty to look for one
      window: false
      real_time_factor: 1.0  # 0 runs as fast as the machine can

    # The password is no parameter: it comes from KORTEX_PASSWORD, or from the file that is named here.
    kortex:
      robot_ip: ""  # it must be given
      port: 10000
      port_realtime: 10001
      username: admin
      password_file: ""
      mode: torque  # or waypoints
