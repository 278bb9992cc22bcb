"""The servo: a stream of commands becomes steps, each with a certified way to stop. docs/servo.md has the method."""
