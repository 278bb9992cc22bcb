"""The figures that are reported of a trajectory that has passed its safety check."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Measures:
    """The effort, the clearance and the use of the limits of a trajectory that has passed its safety check.

    Attributes:
        effort: ∫‖u‖² dt of the link torques [N²·m²·s].
        clearance: The least distance that the certificate measured [m]; infinite if nothing can collide.
        nearest: The names of the two geometries that were so near.
        limit_use: For each kind of limit, the largest fraction of it that is used, and the joint that uses it.
    """

    effort: float
    clearance: float
    nearest: tuple[str, str] | None
    limit_use: dict[str, tuple[float, str]]
