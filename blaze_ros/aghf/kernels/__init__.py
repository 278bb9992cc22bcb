"""Compiled kernels. They take plain arrays and named tuples of them, and release the GIL."""
