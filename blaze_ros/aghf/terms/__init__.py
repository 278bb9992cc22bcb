"""The terms of the Lagrangian: costs and constraints behind one interface."""
