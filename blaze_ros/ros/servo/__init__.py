"""MoveIt Servo's interface. It runs in the planner's process, which has the scene."""
