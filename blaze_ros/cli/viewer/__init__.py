"""The page of `blaze view`."""
