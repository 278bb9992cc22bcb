"""From depth data to a map."""
