"""The compiled parts of time scaling."""
