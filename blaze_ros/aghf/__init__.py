"""The mathematics: curves, the terms of the Lagrangian, the flow, and their compiled kernels."""
