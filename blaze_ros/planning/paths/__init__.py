"""Motions along given paths: straight lines and via points."""
