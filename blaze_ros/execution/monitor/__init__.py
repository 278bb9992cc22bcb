"""The state machine that keeps a moving arm within its certificate."""
