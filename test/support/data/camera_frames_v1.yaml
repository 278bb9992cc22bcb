/**:
  ros__parameters:
    camera_frames:
      "camera_color_frame":
        parent: "end_effector_link"
        position: [0.010000, 0.060000, -0.005000]
        orientation: [0.0000000, 0.0000000, 1.0000000, 0.0000000]
      "camera_depth_frame":
        parent: "camera_color_frame"
        position: [-0.027500, -0.009610, 0.000000]
        orientation: [0.0000000, 0.0000000, 0.0000000, 1.0000000]
      "front_depth":
        parent: "front"
        position: [0.015000, 0.000000, 0.000000]
        orientation: [0.0000000, 0.0000000, 0.0000000, 1.0000000]
      "front":
        parent: "base_link"
        position: [1.210000, 0.015000, 0.610000]
        orientation: [-0.5000000, -0.5000000, 0.5000000, 0.5000000]
