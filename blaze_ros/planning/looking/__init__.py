"""Choosing where a camera on the arm should look, so that unseen space no longer blocks a goal."""
