"""The benchmarks of `blaze bench`: the BLAZE paper's experiments, on scenes of our own, beside other planners."""
