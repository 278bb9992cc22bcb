"""The servo's compiled parts."""
