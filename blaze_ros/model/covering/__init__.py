"""Deriving a collision cover from the collision shapes of any URDF."""
