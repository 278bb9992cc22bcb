# What changes further for an arm that can only follow waypoints, as the Gen3 Lite.
/**:
  ros__parameters:
    actuators: false
    kortex:
      mode: waypoints
/**/move_group:
  ros__parameters:
    acceleration_scale: 0.25 # its limits are about its soft limits already
