"""Finding a depth image's flying pixels, which lie between two surfaces at an edge, and its other lone outliers."""

import itertools

import numpy as np

from blaze_ros.model.arrays import Flags, Floats

AGREEING = 0.01  # of a pixel's depth, within which a neighbour is of the same surface
MIN_AGREEING = 2  # of a pixel's eight neighbours, which is as many as a wire of one pixel's width has


def are_flying(depths: Floats) -> Flags:
    """Whether (H, W) each finite depth (H, W), in any unit, is far from the depths of nearly all its neighbours."""
    rows, columns = depths.shape
    padded = np.pad(depths, 1, mode="reflect")
    agreeing = np.zeros(depths.shape, int)
    with np.errstate(invalid="ignore"):
        for row, column in set(itertools.product(range(3), repeat=2)) - {(1, 1)}:
            agreeing += np.abs(padded[row : row + rows, column : column + columns] - depths) <= AGREEING * depths
    flying: Flags = np.isfinite(depths) & (agreeing < MIN_AGREEING)
    return flying
