# For MoveIt's own timing of a Gen3's trajectories: nine tenths of each limit, since it overshoots between its points.
joint_limits:
  joint_1: {has_velocity_limits: true, max_velocity: 1.2566, has_acceleration_limits: true, max_acceleration: 4.68}
  joint_2: {has_velocity_limits: true, max_velocity: 1.2566, has_acceleration_limits: true, max_acceleration: 4.68}
  joint_3: {has_velocity_limits: true, max_velocity: 1.2566, has_acceleration_limits: true, max_acceleration: 4.68}
  joint_4: {has_velocity_limits: true, max_velocity: 1.2566, has_acceleration_limits: true, max_acceleration: 4.68}
  joint_5: {has_velocity_limits: true, max_velocity: 1.0996, has_acceleration_limits: true, max_acceleration: 9.0}
  joint_6: {has_velocity_limits: true, max_velocity: 1.0996, has_acceleration_limits: true, max_acceleration: 9.0}
  joint_7: {has_velocity_limits: true, max_velocity: 1.0996, has_acceleration_limits: true, max_acceleration: 9.0}
