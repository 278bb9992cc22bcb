"""Hand-eye calibration: the pose of a camera, from views of a printed board. Only this folder needs OpenCV."""
