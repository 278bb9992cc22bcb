"""Motion planning: from a problem to a certified trajectory."""
