"""Deriving a collision model (a "cover") of spheres and convex hulls from the collision shapes of any URDF."""
