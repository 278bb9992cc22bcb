# What changes with a real arm. Raise the scales once docs/hardware.md's first run has gone well.
/**:
  ros__parameters:
    actuators: true
    velocity_scale: 0.25
    acceleration_scale: 0.25
    torque_reserve: 0.1
    clearance: 0.005
/**/joint_trajectory_controller:
  ros__parameters:
    hand_guiding: false
    impedance: false
