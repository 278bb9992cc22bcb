"""From a request to a certified trajectory."""
