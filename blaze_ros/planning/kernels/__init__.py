"""Compiled kernels of the search for goals and seeds, and of the certificate."""
