"""Tasks: several steps, planned and certified as a whole."""
