"""Collision models, and the distances between them."""
