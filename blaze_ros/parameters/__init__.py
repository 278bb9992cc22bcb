"""The parameters of the planner and the controller, for the nodes and for Python alike."""
