"""Park and Miller's random numbers. Numba's own generator is global, so seeding it would disturb the user's code."""

from blaze_ros.kernels.jit import inlined
from blaze_ros.model.arrays import Ints

MODULUS = 2**31 - 1
MULTIPLIER = 48271


@inlined
def uniform(generator: Ints) -> float:
    """The next random number between 0 and 1. The `generator` (1,) holds a state from 1 to MODULUS - 1."""
    generator[0] = generator[0] * MULTIPLIER % MODULUS
    return float(generator[0] / MODULUS)
