"""The servo, which turns a stream of commands into steps that each end in a certified stop. See docs/servo.md."""
