# What changes with Gazebo.
/**:
  ros__parameters:
    use_sim_time: true
