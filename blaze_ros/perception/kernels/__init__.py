"""The compiled parts of mapping."""
