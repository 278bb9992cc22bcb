# Every parameter of the controller node, with its default. One that is commented out is unset, and shows an example.
# To change some, pass a file of your own with just those. These must be the same for both nodes, so set them
# under /**: robot, mounting, actuators, use_sim_time. A prismatic joint has m and N in place of rad and N·m.
# scripts/list_parameters.py writes this file. The node does not read it unless it is passed as a parameter file.
/**/joint_trajectory_controller:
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

    # sim for the built-in arm, gazebo, mujoco or kortex. A launch file or `blaze up` sets it.
    arm: sim

    # Where a simulated arm begins: a named pose, or joint positions [rad].
    start: home

    # The rate of the torque loop [Hz], from 250 to 4000.
    rate: 1000.0

    # The loop's real-time priority, up to 99, if the system grants it. 0 asks for none.
    priority: 50

    # Whether to publish the links' frames. false where robot_state_publisher runs.
    publish_tf: true

    # The error of any joint beyond which the controller faults [rad], from 0.001 to 1.
    max_tracking_error: 0.1

    # The age of the arm's state beyond which the controller faults [s], from 0.005 to 1.
    max_state_age: 0.05

    # How near its last point each joint must end [rad], unless a goal brings its own tolerance.
    goal_tolerance: 0.01

    # How slow each joint must be at the end [rad/s], unless a goal brings its own tolerance.
    stopped_velocity_tolerance: 0.02

    # The time after the last point to get within the goal's tolerances [s], unless a goal brings its own.
    goal_time: 1.0

    # The gripper's action: GripperCommand, or ParallelGripperCommand as ros2_kortex has on Jazzy.
    gripper_action_type: GripperCommand

    # The most of its force that the gripper uses [%].
    gripper_max_force: 100.0

    # Whether the arm may be guided by hand. A real arm's profile turns it off.
    hand_guiding: true

    # Whether the arm may be made soft. A real arm's profile turns it off.
    impedance: true

    # The fraction of the contact thresholds within which a soft arm takes a torque for its sensors' error. Unset, it is
    # 0.8 for a real arm and for simulated sensor errors, and else 0.02.
    # impedance_deadband: 0.4

    # What each torque sensor reads too much [N·m], as `blaze identify` finds it. Unset, they are measured in the arm's
    # first seconds at rest.
    # torque_offsets: {joint_2: 2.7}

    # A CSV file for every cycle of the loop, at about 25 MB a minute. Empty for none.
    log_file: ""

    # Where the last seconds before each fault are saved. Empty for ~/.local/state/blaze_ros/faults.
    fault_folder: ""

    # Stopping at a contact.
    contact:
      # Whether a contact stops the arm. It may be set while the node runs.
      enabled: true
      # A factor on the contact thresholds, which are 3 N·m on a Gen3's large joints and 1 N·m on its small ones. From
      # 0.1 to 1000. It may be set while the node runs.
      scale: 1.0

    # They scale with the arm's inertia, and need no tuning. docs/control.md has the law.
    gains:
      # The rate at which a position error decays [1/s].
      convergence: 10.0
      # The rate at which the sliding variable decays [1/s].
      damping: 100.0
      # The most damping on an actuator's own inertia [N·m·s/rad].
      actuator_damping: 60.0
      # The rate at which an unknown load is learnt [1/s].
      adaptation: 4.0
      # The fraction of the model's torque that the robust term may add.
      uncertainty: 0.2

    # How the built-in arm differs from the controller's model.
    simulator:
      # The fraction by which every link is heavier than in the model, from -0.9 to 10.
      mass_error: 0.0
      # A mass at the tool link that the controller is not told of, from the start [kg].
      unknown_load: 0.0
      # The standard deviation of measured positions [rad].
      position_noise: 0.0
      # The standard deviation of measured velocities [rad/s].
      velocity_noise: 0.0
      # From a command to its effect [cycles].
      delay: 0
      # Whether continuous joints are reported within ±π rad, as ros2_kortex does.
      wraps: false
      # The simulated actuators, written as the node's parameter actuators is. Unset, they are the same.
      # actuators: true
      # The position of the gripper's joint at which the fingers meet an object [rad].
      # gripper_stop: 0.4
      # Where something is in a joint's way from below, by joint [rad].
      # lower_stops: {joint_1: -0.5}
      # Where something is in a joint's way from above, by joint [rad].
      # upper_stops: {joint_1: 0.5}
      # The stiffness of those stops [N·m/rad]. Unset, they are rigid.
      # stop_stiffness: 5000.0

    # The errors of a simulated arm's sensors, each by joint: torque_offset, torque_rms, torque_peak, torque_friction
    # and torque_residual [N·m], and velocity_noise [rad/s]. config/recorded_sensors.yaml has a real arm's.
    # sensors: {torque_offset: {joint_2: 2.7}}

    # For the arm in Gazebo.
    gazebo:
      # A Python interpreter that has gz.sim8. Empty to look for one.
      python: ""
      # Whether the wrist has a depth camera. The planner's camera turns it on.
      camera: false
      # Its frames in a simulated second [Hz].
      camera_rate: 5.0
      # A .scene file of obstacles that are in Gazebo, and that no planner is told of.
      unknown_scene: ""
      # Whether to open Gazebo's window.
      window: false
      # Simulated seconds for each real second. 0 runs as fast as the machine can.
      real_time_factor: 1.0

    # For the arm in MuJoCo.
    mujoco:
      # Whether the node publishes the wrist camera's depth. The planner's camera turns it on.
      camera: false
      # Its frames in a second [Hz].
      camera_rate: 5.0
      # A .scene file of objects that are in MuJoCo, and that no planner is told of.
      unknown_scene: ""
      # The masses of those of its objects that are loose, by name [kg].
      # masses: {cube: 0.1}
      # Whether to open MuJoCo's viewer.
      window: false

    # For a real arm. Its password is no parameter.
    kortex:
      # The arm's address. It must be given. For several arms, it is as in left=HOST,right=HOST.
      robot_ip: ""
      # The arm's TCP port.
      port: 10000
      # The arm's UDP port.
      port_realtime: 10001
      # The account for the arm's sessions.
      username: admin
      # A file that holds the password. Empty to take it from KORTEX_PASSWORD.
      password_file: ""
      # torque for this node's control law, or waypoints for the arm's own controller.
      mode: torque
