"""Finding the load, the sensors' offsets and the actuators from a motion. docs/identification.md has the method."""
