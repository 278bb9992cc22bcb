"""Compiled distances, and the trees that make them quick."""
