"""Identifying the payload, the torque sensors' offsets and the actuators. docs/identification.md has the method."""
