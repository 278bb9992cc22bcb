"""The newest joint states."""

import math
import time
from collections.abc import Mapping, Sequence

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.nodes.polling import polled, take_all

STALE = 1.0  # s of wall time
STILL = 0.02  # rad/s or m/s; slower than this, a measured arm counts as at rest


def named_values(message: JointState, column: str, joints: Sequence[str]) -> dict[str, float]:
    """Positions or velocities of those joints that the message names. Others, such as a gripper's, are passed over."""
    values = getattr(message, column)
    if len(values) != len(message.name) and (values or column == "position"):
        raise BlazeError(f"the joint state has {len(message.name)} names and {len(values)} values of {column}")
    named = {name: value for name, value in zip(message.name, values, strict=False) if name in joints}
    for name, value in named.items():
        if not math.isfinite(value):
            raise BlazeError(f"the {column} of {name} is {value}")
    return named


class JointMonitor:
    def __init__(self, node: Node, joints: Sequence[str], gripper_joint: str | None = None) -> None:
        self._joints, self._gripper_joint = joints, gripper_joint
        self._gripper: float | None = None
        self._newest: dict[str, tuple[float, float, float]] = {}  # position, velocity, and when they came
        self._input = polled(
            node, JointState, "joint_states", QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
        )

    @property
    def has_heard(self) -> bool:
        return self.is_fresh or len(self._newest) == len(self._joints)

    @property
    def is_fresh(self) -> bool:
        return len(self._fresh()) == len(self._joints)

    @property
    def is_still(self) -> bool:
        return all(abs(velocity) < STILL for velocity in self.velocities().values())

    @property
    def gripper(self) -> float | None:
        """Its last reported position, however old."""
        self._fresh()
        return self._gripper

    def positions(
        self, given: Mapping[str, float] | None = None, fallback: Mapping[str, float] | None = None
    ) -> Floats:
        """(n,): the `given` ones, else the measured ones, else the `fallback` for joints that were never measured."""
        fresh = self._fresh()
        unmeasured = {name: value for name, value in (fallback or {}).items() if name not in self._newest}
        known = unmeasured | fresh | dict(given or {})
        for joint in self._joints:
            if joint not in known:
                since = f"for {time.time() - self._newest[joint][2]:.1f} s" if joint in self._newest else "yet"
                raise Refusal(Reason.ROBOT_STATE_STALE, f"joint_states has not reported {joint} {since}")
        return np.array([known[joint] for joint in self._joints])

    def velocities(self) -> dict[str, float]:
        return {name: self._newest[name][1] for name in self._fresh()}

    def _fresh(self) -> dict[str, float]:
        for message, info in take_all(self._input):
            self._note(message, (info["received_timestamp"] or info["source_timestamp"]) / 1e9)
        oldest = time.time() - STALE
        return {name: position for name, (position, _, came) in self._newest.items() if came > oldest}

    def _note(self, message: JointState, came: float) -> None:
        velocities = dict(zip(message.name, message.velocity, strict=False))
        for name, position in zip(message.name, message.position, strict=False):
            if name == self._gripper_joint and math.isfinite(position):
                self._gripper = position
            if name in self._joints and math.isfinite(position):
                velocity = velocities.get(name, 0.0)  # ros2_control sends NaN where there is no such interface
                self._newest[name] = (position, velocity if math.isfinite(velocity) else 0.0, came)
