# What changes with MuJoCo, for a robot that has actuator figures.
/**:
  ros__parameters:
    actuators: true
