"""What the planner tells our own controller about a goal, beyond its trajectory."""

import hashlib
import json
from dataclasses import asdict, dataclass

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.settings import Settings
from blaze_ros.model.tracking_bound import TrackingBound

# The error codes of FollowJointTrajectory that only a goal with a ticket gets.
LEASE_LAPSED = -101
NOT_AT_START = -102
MARK = "blaze_ros:"


@dataclass(frozen=True)
class Ticket:
    """The assumptions of a motion's certificate, for the controller to keep true.

    `lease` names the motion, in all the goals that carry it out. It may run for `seconds`, and then as the lease is
    renewed. The arm must be within `start_tolerance` of the first point [rad, as a norm], and stay within `bound`.
    `payload` (n, 10) and `model`, from `model_digests`, are what it was planned with.
    """

    lease: str
    seconds: float
    start_tolerance: float
    bound: TrackingBound | None
    payload: list[list[float]]
    model: dict[str, str]

    def to_text(self) -> str:
        """The text that travels in a goal's message."""
        return MARK + json.dumps(asdict(self))

    @classmethod
    def from_text(cls, text: str) -> "Ticket | None":
        """The ticket in a text, or None if that is not meant as one. Raises BlazeError if it cannot be read."""
        if not text.startswith(MARK):
            return None
        try:
            fields = json.loads(text.removeprefix(MARK))
            bound = fields["bound"] and TrackingBound(**fields["bound"])
            return cls(**fields | {"bound": bound})
        except (ValueError, TypeError, KeyError):
            raise BlazeError("its ticket cannot be read; run the planner and the controller of one release") from None


def model_digests(robot: Robot, settings: Settings) -> dict[str, str]:
    """A digest of each parameter that the two nodes must agree on, by its name."""
    actuators = settings.actuators
    parts = {
        "robot": robot.urdf.text.encode(),
        "mounting": (np.array(settings.gravity, float) + 0.0).tobytes(),  # the sum turns -0.0 into 0.0
        "actuators": np.array([actuators.inertia, actuators.damping, actuators.friction], float).tobytes(),
    }
    return {name: hashlib.sha256(content).hexdigest()[:12] for name, content in parts.items()}
