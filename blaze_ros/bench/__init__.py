"""The paper's experiments, on scenes of our own, beside other planners."""
