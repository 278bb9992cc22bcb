import pytest
from support.stepped_system import stepped_system


@pytest.fixture
def planner():
    """The planner node alone, on a stepped clock."""
    with stepped_system("none") as user:
        yield user


@pytest.fixture
def sim():
    """Both nodes and the built-in arm at A, on a stepped clock."""
    with stepped_system("sim") as user:
        yield user
