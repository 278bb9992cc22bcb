"""Reading and writing files: typed models, checks, quantities and size limits."""
