"""The application that runs the arm, without ROS. The nodes and `Arm` only convert, submit and wait."""
