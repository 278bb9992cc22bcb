"""The paths that the flow starts from."""
