"""A running system as the commands and the live view reach it."""
