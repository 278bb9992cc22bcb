"""What the certificate reports of a motion that it passes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measures:
    """Of a certified motion.

    `effort` is ∫‖u‖² dt [N²·m²·s]. `clearance` [m] is the least distance that the certificate saw, between the two
    things `nearest`. `limit_use` is the largest share of each kind of limit, and the joint that uses it.
    """

    effort: float
    clearance: float
    nearest: tuple[str, str] | None
    limit_use: dict[str, tuple[float, str]]
