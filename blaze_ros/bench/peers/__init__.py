"""Other planners. Each runs as a program in its own environment, and imports nothing else of blaze_ros."""
