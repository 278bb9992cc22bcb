"""The compiled kernels of occupancy mapping."""
