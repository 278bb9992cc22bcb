# Every parameter of the planner node, with its default. One that is commented out is unset, and shows an example.
# To change some, pass a file of your own with just those. These must be the same for both nodes, so set them
# under /**: robot, mounting, actuators, use_sim_time. A prismatic joint has m and N in place of rad and N·m.
# scripts/list_parameters.py writes this file. The node does not read it unless it is passed as a parameter file.
/**/move_group:
  ros__parameters:
    # A built-in robot such as gen3, gen3_2f85 or gen3_lite, or the path of a URDF, a xacro, a MoveIt configuration
    # folder or a robot description. Or that description's keys.
    robot: gen3

    # What serves <gripper_controller>/gripper_cmd. Unset, it has the name that ros2_kortex gives it.
    # gripper_controller: robotiq_gripper_controller

    # The name of that controller's action, as MoveIt's action_ns.
    gripper_action_ns: gripper_cmd

    # Where gravity points: table (-z), wall (+x), ceiling (+z), or {gravity: [x, y, z]} in the base frame [m/s²].
    mounting: table

    # What the actuators add to the commanded torque: false for nothing, true for the robot's own figures, or a map of
    # inertia [kg·m²], damping [N·m·s/rad] and friction [N·m], each by joint.
    actuators: false

    # The fraction of the velocity limits that a trajectory may use, from 0.001 to 1.
    velocity_scale: 1.0

    # The fraction of the acceleration limits that a trajectory may use, from 0.001 to 1.
    acceleration_scale: 1.0

    # Narrower limits than the robot's, each by joint: lower and upper [rad], velocity [rad/s], acceleration [rad/s²],
    # jerk [rad/s³], torque and command_torque [N·m]. The scales apply on top. Where no jerk is given, the planner
    # node's plans keep 100. Or the path of MoveIt's joint_limits.yaml.
    # limits: {upper: {joint_7: 3.0}}

    # The fraction of both torque limits that plans leave to the controller's feedback, from 0 to 0.99.
    torque_reserve: 0.05

    # The distance to keep from obstacles at any speed [m].
    clearance: 0.0

    # The norm of a joint error that a further clearance covers at speed [rad]. It shrinks as the arm slows.
    tracking_error: 0.02

    # The norm of a joint error that is still covered at rest [rad]. No more than tracking_error counts.
    tracking_floor: 0.002

    # How early or late the arm may be on a motion that is proved clear of moving obstacles [s].
    max_lag: 0.08

    # How long to search, unless a request brings its own time [s].
    time_budget: 5.0

    # Seeds the random choices. The same request, scene and seed give the same plan.
    seed: 0

    # How long to look for a better motion after the first has been found [s], within the time budget.
    improve_for: 0.0

    # The joint positions [rad] or the named pose that a pose goal should end near. Joints may be left out.
    # preferred_posture: home

    # The error of any joint at which the controller is told to stop [rad], or 0 for none. The certified tracking_error
    # is watched whatever this is.
    path_tolerance: 0.02

    # How long a change of the scene may stay unchecked before a motion brakes [s], from 0.1 to 10.
    max_unchecked_time: 0.2

    # How long a motion may be held up by an object that may go anywhere, such as a person [s].
    max_wait: 60.0

    # Whether to act as if every move_action goal set replan; pymoveit2 cannot.
    replan: false

    # Whether a new plan may take over while the arm moves. false stops first, for a controller that cannot change
    # trajectories on the way.
    replan_in_motion: true

    # The controller that executes motions. It serves <controller>/follow_joint_trajectory.
    controller: joint_trajectory_controller

    # A motion times out after this many times its duration, and 1 s more. Our own controller, and an arm that is at its
    # goal, get 8 s more. From 1 to 100.
    duration_allowance: 1.1

    # What plans minimise: smooth, effort or time. A request's planner_id overrides it.
    cost: smooth

    # The pipeline of a request that names none. With pilz_industrial_motion_planner, it must ask for PTP, LIN or CIRC.
    default_planning_pipeline: blaze

    # Whether trajectories carry torques. ros2_controllers rejects them on a position interface.
    publish_effort: false

    # Whether to publish robot_description. false where another node does.
    publish_robot_description: true

    # A URDF to plan with in place of robot. Unset, one on the topic of that name is taken. It then reads as the URDF in
    # use.
    # robot_description: ""

    # The SRDF that goes with it. It then reads as the SRDF in use.
    # robot_description_semantic: ""

    # MoveIt's joint_limits [rad], and the same per second; the robot's own bind too. And Pilz's cartesian_limits, which
    # are Kinova's where none are given, and default_robot_padding [m] and its like.
    # robot_description_planning: {joint_limits: {joint_1: {has_velocity_limits: true, max_velocity: 0.5}}}

    # A .scene file to begin with.
    # scene: lab.scene

    # The mass of an object that is attached with a weight of 0, as MoveIt's C++ clients do, by its id [kg]. It is a
    # number or an interval [least, greatest]. Our own controller weighs any other.
    # object_masses: {cup: 0.3, bottle: [0.1, 0.6]}

    # By an object's id, in which * stands for any text: the max_speed [m/s] at which it may go anywhere, or its
    # deviation [m] from the motion that collision_object_motion gives it.
    # moving_objects: {person: {max_speed: 1.6}, parcel: {deviation: 0.02}}

    # Whether to plan round what the wrist's depth camera sees, on the topics of Kinova's vision driver.
    camera: false

    # Further cameras, by name: each with a point_cloud_topic or an image_topic, and perhaps camera_info_topic,
    # max_range, min_range and padding_offset [m], point_subsample, rectified, max_update_rate [Hz] and delay [s].
    # MoveIt's sensors are read as these.
    # cameras: {front: {point_cloud_topic: front/points}}

    # Whether the sensors in sensors_3d.yaml are cameras, if robot is a MoveIt configuration folder.
    use_sensors_3d: true

    # The poses of cameras' frames, which override the URDF and /tf: each with a parent, a position [m], and an
    # orientation or rpy [rad]. `blaze calibrate` writes them.
    # camera_frames: {front_optical_frame: {parent: base_link, position: [1.2, 0.0, 0.6], rpy: [-2.0, 0.0, 1.57]}}

    # After how long without a usable frame a camera counts as silent [s].
    camera_timeout: 2.0

    # Whether motions are stopped and refused while a camera is silent or blind. false only warns.
    require_cameras: true

    # The edge of a cell of the map that cameras keep [m].
    octomap_resolution: 0.02

    # How far that map reaches from the base [m]. 0 for the robot's reach, and 0.5 more for a load.
    map_radius: 0.0

    # Whether all space that no camera has seen free is an obstacle, also outside a fixed camera's view.
    unknown_is_occupied: false

    # Whether the space that a camera is there to watch is an obstacle until it has been seen free.
    avoid_unseen_space: true

    # Whether the arm may move to look at unseen space that is in a goal's way.
    look_around: true

    # The frame on /tf that the map stays in while the robot's base drives.
    # octomap_frame: odom

    # How far a Cartesian path may leave its waypoints, to follow them as one curve [m]. With 0 it stops at every kink
    # of over 0.1 rad.
    cartesian_tolerance: 0.001

    # The servo's. The node servo_node has them too, where most may be set while it runs.
    moveit_servo:
      # The group that is moved. Empty for the arm.
      move_group_name: ""
      # A group that is moved in its place, if any.
      active_subgroup: ""
      # Whether the arm slides along an obstacle or a limit. Otherwise a command keeps its direction.
      slide: false
      # A factor on the speed of every command. Below 0.01 there is none.
      override_velocity_scaling_factor: 0.0
      # The tool centre point: a link, a held object or its subframe. Empty for the tool.
      ee_frame_name: ""
      # The frame of a twist that names none.
      robot_link_command_frame: ""
      # unitless for commands from -1 to 1, or speed_units for m/s and rad/s.
      command_in_type: unitless
      # The speeds of commands.
      scale:
        # A unitless 1, and the most of any other command [m/s].
        linear: 0.4
        # The same for turning the tool [rad/s].
        rotational: 0.8
        # A unitless 1 of a joint [rad/s].
        joint: 0.5
      # Whether a twist turns the tool about itself, or about the command's frame.
      apply_twist_commands_about_ee_frame: true
      # Between two steps [s].
      publish_period: 0.01
      # The most that a step is sent ahead by [s].
      max_expected_latency: 0.1
      # For how long a command counts [s].
      incoming_command_timeout: 0.1
      # How far beyond its clearance an obstacle begins to slow the arm [m]. It halts at 43 % of that.
      scene_collision_proximity_threshold: 0.02
      # The same for the arm's own links [m].
      self_collision_proximity_threshold: 0.01
      # No effect: each step is checked [Hz].
      collision_check_rate: 10.0
      # How far before its limit a joint halts [rad]: one for all, or one for each.
      joint_limit_margins: [0.1]
      # The condition number from which the tool is slowed.
      lower_singularity_threshold: 17.0
      # The one at which it halts.
      hard_stop_singularity_threshold: 30.0
      # Where twists come. ~ stands for servo_node.
      cartesian_command_in_topic: "~/delta_twist_cmds"
      # Where joint velocities come. ~ stands for servo_node.
      joint_command_in_topic: "~/delta_joint_cmds"
      # Where pose targets come. ~ stands for servo_node.
      pose_command_in_topic: "~/pose_target_cmds"
      # Where the status goes. ~ stands for servo_node.
      status_topic: "~/status"
      # Moving until the tool meets a force.
      guarded_move:
        # The tool's [m/s].
        speed: 0.02
        # How far it goes at most [m].
        distance: 0.1
        # The objects that the tool may touch, with commas between.
        touch: ""
      # A soft arm. A change counts from its next start.
      impedance:
        # cartesian for a spring at the tool, or joint for one at each joint.
        mode: cartesian
        # The tool's, along and about the base's axes [N/m and N·m/rad].
        stiffness: [500.0, 500.0, 500.0, 30.0, 30.0, 30.0]
        # One for all joints, or one for each [N·m/rad].
        joint_stiffness: [80.0]
        # The joint positions that the spare joint is drawn to [rad]. Unset, they are the first ones.
        # posture: [0.0, 0.26, 3.14, -2.27, 0.0, 0.96, 1.57]
        # The objects that the hand may touch, with commas between.
        touch: ""
        # The most that the tool presses with [N].
        max_force: 40.0
        # The tool's top speed [m/s].
        max_speed: 0.25
        # The speed at which the hand meets what it may touch [m/s].
        contact_speed: 0.002
      # The tool's on a guided path [m/s].
      replay_speed: 0.25
