"""Neighbourhoods in a point cloud: which points are outliers, and which are joined to each other."""

import numpy as np

from blaze_ros.model.arrays import Floats, Ints

GRAIN = 0.0015  # m; of the points in a cube of this edge, one is kept
NEIGHBOURS = 8
SPARSE = 3.5  # times the usual distance to the furthest of its neighbours, from which a point is an outlier
JOINED = 0.01  # m within which two points are of one cluster, unless the cloud is sparser than that
MIN_SHARE = 0.1  # of an object's points, that a separate cluster needs to be a part of it


def thinned(points: Floats) -> Floats:
    """Points (N, 3) [m] without those that all but repeat another, so that the cost depends on the area seen."""
    kept: Floats = points[np.unique(np.floor(points / GRAIN), axis=0, return_index=True)[1]]
    return kept


def cluster_labels(points: Floats) -> Ints:
    """The number (N,) of the cluster of each point (N, 3) [m], or −1 for an outlier, which joins nothing."""
    from scipy.sparse import coo_matrix, csgraph  # slow to import
    from scipy.spatial import KDTree

    if len(points) <= NEIGHBOURS:
        return np.full(len(points), -1)
    distances = KDTree(points).query(points, [NEIGHBOURS + 1])[0][:, 0]
    usual = float(np.median(distances))
    dense = np.flatnonzero(distances <= SPARSE * usual)
    pairs = KDTree(points[dense]).query_pairs(max(JOINED, 2 * usual), output_type="ndarray")
    graph = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(dense), len(dense)))
    labels = np.full(len(points), -1)
    labels[dense] = csgraph.connected_components(graph, directed=False)[1]
    return labels


def without_outliers(points: Floats) -> Floats:
    """One object's points (N, 3) [m], without sparse points and without small clusters apart from the rest."""
    labels = cluster_labels(points)
    sizes = np.bincount(labels[labels >= 0], minlength=1)
    kept: Floats = points[(labels >= 0) & (sizes[labels] >= MIN_SHARE * sizes.max())]
    return kept
