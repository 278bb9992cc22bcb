"""Compiled tests of free space, and RRT-Connect."""
