"""From goals and link targets to joint positions."""
