"""Several Kinova arms in torque mode, as one robot under one control loop."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from blaze_ros.arms.interface import ArmDriver, ArmError, MissingArms
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.cyclic import FRAME_TIMEOUT
from blaze_ros.arms.kortex.low_level import CycleTimer, LowLevelPhase
from blaze_ros.arms.kortex.torque_arm import LEAVING_TIMEOUT, KortexArm
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.robot.assembly import Figures
from blaze_ros.model.robot.robot import Robot


class GroupMember(NamedTuple):
    """One of several real arms: its name, its model in its own base frame, and its `joints` as the robot's indices."""

    name: str
    plant: Plant
    address: KortexAddress
    joints: list[int]


def members_of(robot: Robot, plant: Plant, addresses: Mapping[str, KortexAddress]) -> list[GroupMember]:
    """The arms of a robot that has several, with their shares of its `plant`, and their addresses."""
    members = []
    for arm in robot.arms:
        joints = [robot.joint_names.index(arm.prefixed(joint)) for joint in arm.robot.joint_names]
        own = Plant(
            arm.robot.urdf,
            _share(plant.limits, joints),
            _share(plant.actuators, joints),
            gravity=tuple((arm.pose[:3, :3].T @ plant.gravity).tolist()),
            gripper=arm.robot.gripper,
            tool_link=arm.robot.tool_link,
        )
        members.append(GroupMember(arm.name, own, addresses[arm.name], joints))
    return members


def _share(figures: Figures, joints: list[int]) -> Figures:
    return type(figures)(*(getattr(figures, field.name)[joints] for field in fields(figures)))


class _Link:
    """A member's driver, and how long [s] it has been silent: its `age`."""

    def __init__(self, member: GroupMember, rate: float) -> None:
        self.member = member
        with _naming(member.name):
            self.arm = KortexArm(member.plant, member.address, rate)
        self.servo = self.arm.servo
        self.age = 0.0
        self._last_seen = time.monotonic()

    def receive(self, sent_at: float, timeout: float) -> None:
        try:
            self.servo.receive(timeout)
            self._last_seen = self._last_seen if self.servo.state.age else sent_at
        except ArmError as error:
            self.fail(str(error))
        self.age = sent_at - self._last_seen

    def fail(self, cause: str) -> None:
        self.servo.driver_fault = self.servo.driver_fault or cause
        self.servo.leave()


class KortexArmGroup(ArmDriver):
    """The driver of several Kinova arms. Each cycle, at `rate` [Hz], sends every command before it awaits any reply.

    An arm that reports a fault, or is silent for `max_age` [s], is the whole robot's fault and leaves torque mode. The
    others stay under control, so that they brake along their paths.
    """

    parks_after_fault = True

    def __init__(self, members: Sequence[GroupMember], rate: float, max_age: float) -> None:
        self._links: list[_Link] = []
        with contextlib.ExitStack() as opened:
            for member in members:
                self._links.append(_Link(member, rate))
                opened.callback(self._links[-1].arm.disconnect)
            self._connections = opened.pop_all()
        for link in self._links:
            link.arm.cycle = self._cycle
        self._gripping = [link.arm for link in self._links if link.member.plant.gripper]
        self._order = np.argsort(np.concatenate([member.joints for member in members]))
        self._max_age = max_age
        self._timer = CycleTimer(rate)
        self._began = self._sent_at = time.monotonic()

    def engage(self) -> None:
        """Put the arms in torque mode, one after another. If one is not fit for that, that is the driver's fault."""
        self._enter(KortexArm.hold_by_torque)

    def resume(self) -> None:
        """Clear the faults of every arm, and put all in torque mode again. Raises ArmError, and then none is."""
        self._enter(KortexArm.recover)

    def read(self) -> ArmState:
        """Exchange one cyclic command with each arm, and return their joint state. Its age is that of the oldest."""
        self._cycle()
        links = self._links
        states = [link.servo.state for link in links]
        return ArmState(
            time=self._sent_at - self._began,
            position=self._joined([state.position for state in states]),
            velocity=self._joined([state.velocity for state in states]),
            torque=self._joined([state.torque for state in states]),
            age=max(link.age for link in links),
            driver_fault="; ".join(
                f"{it.member.name}: {it.servo.driver_fault}" for it in links if it.servo.driver_fault
            ),
            grippers=tuple(arm.servo.state.gripper for arm in self._gripping),
        )

    def missing_arms(self) -> MissingArms | None:
        """The arms that have not answered in this cycle or have failed, unless none has or all have failed."""
        ages = [link.age for link in self._links if not link.servo.driver_fault]
        missing = [link for link in self._links if link.age or link.servo.driver_fault]
        if not (ages and missing):
            return None
        joints = [joint for link in missing for joint in link.member.joints]
        return MissingArms(np.isin(np.arange(len(self._order)), joints), age=min(ages))

    def write(self, torque: Floats) -> None:
        """Set the joint torques (n,) [N·m] that the next cyclic commands send to the arms."""
        for link in self._links:
            link.arm.write(torque[link.member.joints])

    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the gripper at an index to a position [rad], with a fraction of its maximum force."""
        self._gripping[number].grip(position, force)

    def stop(self) -> None:
        """Brake all arms, and begin to put their joints back in position mode."""
        for link in self._links:
            link.arm.stop()

    def close(self) -> None:
        """Put all joints back in position mode, and disconnect."""
        with self._connections, contextlib.suppress(Exception):  # the guardians then take over
            self.stop()
            deadline = time.monotonic() + LEAVING_TIMEOUT
            while self._is_any(LowLevelPhase.LEAVING) and time.monotonic() < deadline:
                self._cycle()

    def carry(self, payload: Floats) -> None:
        """Add a payload, as inertial parameters (n, 10), to the models that hold the arms while they change mode."""
        for link in self._links:
            link.arm.carry(payload[link.member.joints])

    def torque_offset(self) -> Floats:
        """The measured minus the modelled holding torque (n,) [N·m], from when the arms last entered torque mode."""
        return self._joined([link.arm.torque_offset() for link in self._links])

    def diagnostics(self) -> dict[str, str]:
        """Each arm's diagnostic values, with its name in front, and one warning for all."""
        values: dict[str, str] = {}
        warnings = []
        for link in self._links:
            own = link.arm.diagnostics()
            if warning := own.pop("warning", ""):
                warnings.append(f"{link.member.name}: {warning}")
            values |= {f"{link.member.name} {name}": value for name, value in own.items()}
        return values | {"warning": "; ".join(warnings)} if warnings else values

    def _enter(self, hold: Callable[[KortexArm], None]) -> None:
        """The control law takes over only once every arm is held, since it does not run meanwhile."""
        try:
            for link in self._links:
                with _naming(link.member.name):
                    hold(link.arm)
        except BaseException:
            self.stop()
            raise
        for link in self._links:
            link.servo.hand_over()

    def _cycle(self) -> None:
        links = self._links
        self._timer.wait(is_idle=all(link.servo.mode is LowLevelPhase.POSITION for link in links))
        self._sent_at = time.monotonic()
        for link in links:
            try:
                link.servo.send()
            except ArmError as error:
                link.fail(str(error))
        is_controlled = self._is_any(LowLevelPhase.TORQUE)
        for link in sorted(links, key=lambda link: link.age):
            # An arm that has been given up must not slow the control of the others.
            timeout = self._timer.period if is_controlled and link.servo.driver_fault else FRAME_TIMEOUT
            link.receive(self._sent_at, max(self._sent_at + timeout - time.monotonic(), 0.0))
            if link.age > self._max_age and link.servo.mode in (LowLevelPhase.ENTERING, LowLevelPhase.TORQUE):
                link.fail(f"its state is stale: none came for {link.age:.3f} s")

    def _is_any(self, phase: LowLevelPhase) -> bool:
        return any(link.servo.mode is phase for link in self._links)

    def _joined(self, parts: Sequence[Floats]) -> Floats:
        joined: Floats = np.concatenate(parts)[self._order]
        return joined


@contextlib.contextmanager
def _naming(arm: str) -> Iterator[None]:
    try:
        yield
    except ArmError as error:
        raise ArmError(f"{arm}: {error}") from None
