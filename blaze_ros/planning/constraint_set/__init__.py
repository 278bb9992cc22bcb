"""Constraints on a configuration, with MoveIt's semantics: as goals, along a path, and as a test of a state."""
