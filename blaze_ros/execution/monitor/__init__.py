"""The execution monitor: a state machine that keeps a running motion safe while the planning scene changes."""
