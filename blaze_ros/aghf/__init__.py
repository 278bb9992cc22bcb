"""The trajectory optimiser, an Affine Geometric Heat Flow (AGHF): its curves, costs, penalties and kernels."""
