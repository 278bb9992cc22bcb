"""Keeping a node's executor busy."""

import ctypes
import os
from contextlib import contextmanager

import pytest

PTRACE_DETACH = 17
PTRACE_SEIZE = 0x4206
PTRACE_INTERRUPT = 0x4207


@contextmanager
def main_thread_held(child):
    """SIGSTOP would stop the threads of DDS too, which then deliver what has come in any order."""
    ptrace = ctypes.CDLL(None).ptrace
    if ptrace(PTRACE_SEIZE, child, None, None):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this system does not allow ptrace")
    ptrace(PTRACE_INTERRUPT, child, None, None)
    os.waitpid(child, 0)
    try:
        yield
    finally:
        ptrace(PTRACE_DETACH, child, None, None)
