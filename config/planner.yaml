# The planner node's parameters, with their defaults. To change some, pass a file of your own with just those.
# They are read once, at the start. Units are SI.
/**/move_group:
  ros__parameters:
    # These three must be the same for the controller, so set them under /** in your file.
    robot: gen3  # or gen3_2f85, or the path of a URDF or of a robot description
    mounting: table  # or wall, or ceiling, or {gravity: [x, y, z]} in the base frame
    actuators: false  # true for the robot's own figures, or {inertia: [...], damping: [...], friction: [...]}

    cost: smooth  # or effort, or time; a request's planner_id beats it
    velocity_scale: 1.0  # from 0.001 to 1; a request's scaling factor multiplies it
    acceleration_scale: 1.0
    torque_reserve: 0.05  # the share of both torque limits that is left for feedback
    # limits: {upper: {joint_7: 3.0}}  # narrower ones, as in a problem file's settings

    clearance: 0.0  # from obstacles, at any speed
    tracking_error: 0.02  # a joint error that a further clearance covers at speed; that one narrows as the arm slows
    tracking_floor: 0.002  # the joint error that is still covered at rest; tracking_error is the most that counts
    path_tolerance: 0.02  # the error of any joint at which the controller is told to stop; 0 leaves that to it

    time_budget: 5.0  # for goals on the tool_goal topic; other requests bring their own
    seed: 0  # the same request, scene and seed give the same plan

    max_unchecked_time: 0.2  # a motion brakes when a change of the scene has come this long ago, and is still unchecked
    replan: false  # true acts as if every move_action goal had set it; pymoveit2 cannot
    replan_in_motion: true  # false always stops first, for a controller that cannot change trajectories on the way

    controller: joint_trajectory_controller  # serves <controller>/follow_joint_trajectory
    duration_allowance: 1.1  # a motion times out after this many times its duration, and a second more
    publish_effort: false  # put torques in trajectories; ros2_controllers rejects them on a position interface
    publish_robot_description: true
