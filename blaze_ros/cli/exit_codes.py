"""The exit codes that all commands share. Success is 0."""

FAILED = 1  # the input was sound, and the answer is no
BAD_INPUT = 2
