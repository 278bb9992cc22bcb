"""Demonstrations: recording them as LeRobot data sets, and the arm as a LeRobot robot."""
