"""The client through which the commands, the live view and the benchmarks reach a running system."""
