"""Reading and writing files: schemas, quantities and size limits."""
