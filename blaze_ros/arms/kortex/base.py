"""The arm's base, over TCP: the sequences that change its mode."""

import contextlib
import time
from collections.abc import Callable, Iterator
from functools import partial

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.codes import Control, Servoing, State, word_for
from blaze_ros.arms.kortex.link import Address, Link, NoAnswerError

RECOVERY_TIME = 5.0  # s for the arm to come out of a fault


class Base:
    """Use it from one thread: the client's TCP buffer has no lock. `connections` counts how often it has connected."""

    def __init__(self, address: Address, joints: int) -> None:
        self._address, self._joints = address, joints
        self._link: Link | None = None
        self.connections = 0
        count = self.link.call(self.link.base.GetActuatorCount).count
        if count != joints:
            self.close()
            raise ArmError(f"the arm has {count} joints, and the robot's model has {joints}")

    @property
    def link(self) -> Link:
        if self._link is None:
            self._link = Link(self._address)
            self.connections += 1
        return self._link

    @contextlib.contextmanager
    def connected(self) -> Iterator[Link]:
        """A link that falls silent is dropped, so that the next use makes a new one. Its receiver would spin."""
        try:
            yield self.link
        except NoAnswerError:
            self.close(politely=False)
            raise

    def close(self, politely: bool = True) -> None:
        if self._link:
            self._link.close(politely)
        self._link = None

    def state(self) -> int:
        with self.connected() as link:
            return int(link.call(link.base.GetArmState).active_state)

    def clear_faults(self) -> None:
        """Only ever at the user's request."""
        deadline = time.monotonic() + RECOVERY_TIME
        with contextlib.suppress(NoAnswerError):  # drops a link that died while the arm was parked
            self.state()
        if self.state() == State.IN_FAULT:
            with self.connected() as link:
                link.call(link.base.ClearFaults)
        while (state := self.state()) == State.IN_FAULT:
            if time.monotonic() > deadline:
                raise ArmError(f"the arm's state stays '{word_for(State, state)}' after ClearFaults")

    def set_servoing(self, mode: Servoing) -> None:
        with self.connected() as link:
            link.call(link.base.SetServoingMode, kortex().base.ServoingModeInformation(servoing_mode=int(mode)))

    def set_control(self, device: int, mode: Control) -> None:
        """Devices count from 1. Device 0 is the base, and is no broadcast."""
        with self.connected() as link:
            link.call(
                link.actuators.SetControlMode, kortex().actuator.ControlModeInformation(control_mode=int(mode)), device
            )

    def enter_torque_mode(self) -> None:
        devices = range(1, self._joints + 1)
        for device in devices:
            self.set_control(device, Control.TORQUE)
        with self.connected() as link:
            for device in devices:
                if link.call(link.actuators.GetControlMode, device).control_mode != Control.TORQUE:
                    raise ArmError(f"joint {device} did not take torque mode")

    def enter_position_mode(self) -> None:
        """Carries on past a step that fails, and raises at the end."""
        steps = [partial(self.set_control, device, Control.POSITION) for device in range(1, self._joints + 1)]
        _try_all([*steps, partial(self.set_servoing, Servoing.SINGLE_LEVEL)])

    def halt(self) -> None:
        """Stop a high-level motion."""

        def stop() -> None:
            with self.connected() as link:
                link.call(link.base.Stop)

        _try_all([stop])


def _try_all(steps: list[Callable[[], None]]) -> None:
    """A step that gets no answer is tried once more, on a new connection. If that is silent too, the arm is gone."""
    refusals = []
    for step in steps:
        try:
            try:
                step()
            except NoAnswerError:
                step()
        except NoAnswerError:
            raise
        except ArmError as error:
            refusals.append(error)
    if refusals:
        raise refusals[0]
