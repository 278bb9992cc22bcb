"""What the controller admits, and when it sends that to the loop."""
