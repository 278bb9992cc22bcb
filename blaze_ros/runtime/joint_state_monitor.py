"""The joint states that a driver publishes: the newest, and those of the last seconds."""

import logging
import math
import re
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from blaze_ros.execution.monitor.context import REST_VELOCITY
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.history import JointHistory
from blaze_ros.runtime.clock import Clock

STALE = 1.0  # s on the steady clock
FINGER_JOINT = re.compile("finger|gripper|knuckle|robotiq", re.IGNORECASE)

logger = logging.getLogger("blaze_ros")


class JointReport(NamedTuple):
    """A joint_states message, with its ROS time `stamp` [s] and the monotonic time [s] when it was `received`."""

    names: Sequence[str]
    positions: Sequence[float]
    velocities: Sequence[float]
    stamp: float
    received: float


class JointStateMonitor:
    """The measured state of the arm, as joint_states reports it. Any thread may read it.

    Args:
        robot: Gives the robot, which may be replaced while the planner runs.
        take_reports: Gives the reports that have come since its last call.
    """

    def __init__(
        self, clock: Clock, robot: Callable[[], Robot], take_reports: Callable[[], Iterable[JointReport]]
    ) -> None:
        self._clock = clock
        self._take_reports = take_reports
        self._robot = robot
        self._linkages: dict[str, float] = {}
        self._other_joints: set[str] = set()
        self._histories: dict[str, JointHistory] = {}
        self._reported_velocities: dict[str, float] = {}
        self._lock = threading.RLock()

    @property
    def has_heard(self) -> bool:
        """Whether a state has been received for every joint, however long ago."""
        self.update()
        return self._are_all_in(self._histories)

    @property
    def silence(self) -> str | None:
        """A message that joint_states is silent, or None if it has had every joint within the last second."""
        return None if self._are_all_in(self._fresh()) else "joint_states is silent"

    @property
    def is_still(self) -> bool:
        """Whether every joint with a recent joint_states message is measured to be at rest."""
        return all(abs(velocity) < REST_VELOCITY for velocity in self.velocities().values())

    @property
    def linkages(self) -> dict[str, float]:
        """The last reported position [rad or m] of each gripper or other unplanned joint, by name, however old."""
        self.update()
        return dict(self._linkages)

    @property
    def unknown_finger_joints(self) -> list[str]:
        """The joints in joint_states that the robot's model lacks, and whose names suggest a gripper."""
        with self._lock:
            fingers = sorted(filter(FINGER_JOINT.search, self._other_joints))
        return [joint for joint in fingers if joint not in self._robot().full_urdf.children()]

    def update(self) -> None:
        """Read the joint_states messages that have arrived. Each of the other methods does this first."""
        with self._lock:
            for report in self._take_reports():
                self._note(report)

    def positions(
        self, given: Mapping[str, float] | None = None, fallback: Mapping[str, float] | None = None, stamp: float = 0.0
    ) -> Floats:
        """The arm's joint positions (n,) [rad or m]. Raises Refusal if one is not known.

        Args:
            given: Positions that override the measured ones, by joint.
            fallback: Positions for joints that were never measured.
            stamp: The time [s] of the measured ones, where 0 is the newest.
        """
        known = dict(given or {})
        robot = self._robot()
        with self._lock:
            fresh = self._fresh()
            for j, joint in enumerate(robot.joint_names):
                if joint in known:
                    continue
                if joint in fresh:
                    known[joint] = fresh[joint].at(stamp)
                elif fallback and joint in fallback and joint not in self._histories:
                    known[joint] = fallback[joint]
                elif self._is_unmeasured(joint):
                    known[joint] = robot.default_configuration()[j]
                else:
                    raise self._silence_refusal(joint)
        return np.array([known[joint] for joint in robot.joint_names])

    def velocities(self) -> dict[str, float]:
        """The velocities [rad/s or m/s] of recently reported joints, by name: as given, or from their positions."""
        with self._lock:
            fresh = self._fresh()
            reported = self._reported_velocities
            return {name: reported[name] if math.isfinite(reported[name]) else fresh[name].velocity() for name in fresh}

    def wait_for(self, stamp: float, asked: float) -> None:
        """Block briefly for joint states up to the ROS time `stamp` [s], counting from the monotonic `asked` [s]."""

        def timeout() -> float:
            with self._lock:
                return max((history.wait_timeout(stamp) for history in self._fresh().values()), default=0.0)

        self._clock.sleep_out(timeout, asked)

    def _are_all_in(self, reported: Mapping[str, JointHistory]) -> bool:
        return all(joint in reported or self._is_unmeasured(joint) for joint in self._robot().joint_names)

    def _is_unmeasured(self, joint: str) -> bool:
        """As in MoveIt, a passive joint need not be reported."""
        return joint not in self._histories and joint in self._robot().srdf.passive_joints

    def _fresh(self) -> dict[str, JointHistory]:
        with self._lock:
            self.update()
            oldest = self._clock.now() - STALE
            histories = ((name, self._histories.get(name)) for name in self._robot().joint_names)
            return {name: history for name, history in histories if history and history.received > oldest}

    def _silence_refusal(self, joint: str) -> Refusal:
        history = self._histories.get(joint)
        since = f"for {self._clock.now() - history.received:.1f} s" if history else "yet"
        return Refusal(Reason.ROBOT_STATE_STALE, f"joint_states has not reported {joint} {since}")

    def _note(self, report: JointReport) -> None:
        velocities = dict(zip(report.names, report.velocities, strict=False))
        robot = self._robot()
        joints = robot.joint_names
        for name, position in zip(report.names, report.positions, strict=False):
            if not math.isfinite(position):
                continue
            if name not in joints:
                self._note_other(robot, name, position)
                continue
            # ros2_control sends NaN where there is no such interface.
            self._reported_velocities[name] = velocities.get(name, math.nan)
            if name in self._histories:
                self._histories[name].add(position, report.stamp, report.received)
            else:
                is_continuous = bool(robot.urdf.continuous[joints.index(name)])
                self._histories[name] = JointHistory(
                    name, position, report.stamp, report.received, continuous=is_continuous
                )

    def _note_other(self, robot: Robot, joint: str, position: float) -> None:
        if any(linkage.joint == joint for linkage in robot.linkages):
            self._linkages[joint] = position
        elif joint not in self._other_joints and joint not in robot.full_urdf.joint_names:
            self._other_joints.add(joint)
            if joint not in robot.full_urdf.children():
                logger.warning(
                    "joint_states has '%s', which the robot '%s' lacks: plans do not allow for what that joint moves."
                    " Publish robot_description, or set robot or gripper.",
                    joint,
                    robot.urdf.model.name,
                )
