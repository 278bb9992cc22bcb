"""What the torque loop can drive, behind one small interface."""
