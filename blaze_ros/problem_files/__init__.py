"""Readers of problem files, whose checks also serve the Python API and the nodes' parameters."""
