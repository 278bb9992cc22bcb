"""What all commands share: their exit codes, and ways to declare options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path)
# The exit codes. Success is 0.
FAILED = 1  # the input was sound, and the answer is no
BAD_INPUT = 2


def option_group(*options: Decorator) -> Decorator:
    """One decorator that gives a command several `click.option`s, which its help lists in this order."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate
