"""Whether the torque sensors of a resting arm can be trusted. Joint arrays are (n,), in SI units."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.codes import CALIBRATED_TORQUE
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant

GROSS_MISMATCH = 0.16  # of a joint's torque limit: over twice the offsets of a sound arm that was never zeroed
ZEROING = "zero the torque sensors in the arm's web app, with the arm upright"


class TorqueSensorError(ArmError):
    """The error that a torque sensor is dead or disagrees with the model, so torque mode has not been entered."""


def check_alive(plant: Plant, torques: Floats, flags: Sequence[int]) -> None:
    """Raise TorqueSensorError if a joint's torque sensor reads a constant, or is flagged as uncalibrated.

    `torques` (N, n) are successive readings [N·m], and `flags` the joints' status flags.
    """
    names = plant.urdf.joint_names
    is_constant = np.ptp(torques, axis=0) == 0
    if is_constant.any():
        j = is_constant.argmax()
        raise TorqueSensorError(
            f"the torque sensor of {names[j]} reads a constant {torques[0, j] + 0.0:g} N·m: it is dead, or has lost "
            "its calibration"
        )
    # Not every firmware is known to set this flag, so it counts only where another joint has it.
    calibrated = [bool(word & CALIBRATED_TORQUE) for word in flags]
    if any(calibrated) and not all(calibrated):
        raise TorqueSensorError(f"the torque sensor of {names[calibrated.index(False)]} is flagged as not calibrated")


def offset_of(plant: Plant, measured: Floats, modelled: Floats) -> Floats:
    """The measured minus the modelled joint torques (n,) [N·m]. Raises TorqueSensorError above 16 % of a limit."""
    offset = measured - modelled
    allowed = GROSS_MISMATCH * plant.limits.torque
    j = int((np.abs(offset) / allowed).argmax())
    if not abs(offset[j]) <= allowed[j]:
        raise TorqueSensorError(
            f"{plant.urdf.joint_names[j]} holds {measured[j]:.1f} N·m where the model has {modelled[j]:.1f}, more than "
            f"{allowed[j]:.1f} apart: check the robot, the mounting and the payload with blaze doctor, or {ZEROING}"
        )
    return offset
