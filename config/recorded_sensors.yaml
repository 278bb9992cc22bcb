# Gives a simulated Gen3 the sensor errors of a real one: pass it as a parameter file.
# The figures are a fit to the ROAHM Lab's recordings (roahmlab/RAPTOR), against Kinova's URDF.
# The friction of joint 2 and the residuals are those that the RAMMP project measured (rammp-org/kinova-gen3-driver).
/**/joint_trajectory_controller:
  ros__parameters:
    sensors:
      torque_offset: [-0.9, 2.7, -0.3, -1.9, 0.0, -0.4, 0.5]
      torque_rms: [0.4, 0.5, 0.5, 0.4, 0.2, 0.2, 0.2]
      torque_peak: [1.0, 1.6, 0.9, 0.8, 0.4, 0.5, 0.4]
      torque_friction: [0.25, 0.5, 0.25, 0.25, 0.15, 0.15, 0.15]
      torque_residual: [0.0, 0.6, 0.6, 0.0, 0.0, 0.17, 0.0]
      velocity_noise: [0.0023, 0.0018, 0.002, 0.0027, 0.0049, 0.0053, 0.0032]
