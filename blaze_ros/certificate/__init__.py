"""The verdict on a trajectory. It imports nothing of the flow."""
