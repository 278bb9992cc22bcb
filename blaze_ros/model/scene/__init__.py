"""The scene: what a plan is made in, and the planning scene that is edited while the system runs."""
