"""Seeds: the initial paths that the optimiser starts from."""
