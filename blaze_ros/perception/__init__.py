"""Building an occupancy map from depth images, point clouds and octrees."""
