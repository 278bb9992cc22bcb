"""The Gen3 on its own high-level controller, given a plan as waypoints."""

import contextlib
import math
import queue
import time
from typing import Any

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.client import kortex
from blaze_ros.arms.kortex.codes import GRIPPER_POSITION, Cause, Event, Flaw, word_for
from blaze_ros.arms.kortex.connection import Connection
from blaze_ros.arms.kortex.cyclic import GRIPPER_STROKE, to_degrees
from blaze_ros.arms.kortex.guardian import AT_REST, ON_WAYPOINTS
from blaze_ros.arms.kortex.link import Address, Link
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.trajectory import Trajectory

PERIOD = 0.01  # s between two reads
FEEDBACK_TIME = 0.015  # s
POLL_PERIOD = 0.2  # s between two checks of the TCP link
SPACING = 0.15  # s between waypoints; the arm refuses short, dense or many ones
MOST_WAYPOINTS = 500
STRETCHES = (1.0, 1.25, 1.6, 2.0)  # of the durations, tried in turn
TOO_QUICK = {Flaw.INVALID_DURATION, Flaw.INVALID_JOINT_SPEED, Flaw.INVALID_JOINT_ACCELERATION}


class WaypointsRefusedError(ArmError):
    """The arm's validation failed. Nothing has moved."""


class WaypointArm:
    """After `begin`, `ending` becomes an empty text when the motion has ended, or the cause if the arm aborted it."""

    def __init__(self, plant: Plant, address: Address) -> None:
        self._arm = Connection(address, plant.urdf)
        self._events: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._subscribed, self._moving, self._next_poll = 0, False, 0.0
        self._started = False
        self.ending: str | None = None
        try:
            if not self._arm.cyclic.faults:
                self._arm.base.enter_position_mode()  # an earlier crash may have left it otherwise
        except BaseException:
            self._arm.close()
            raise

    def read(self) -> ArmState:
        time.sleep(PERIOD)
        state, faults = self._arm.cyclic.observe(FEEDBACK_TIME), self._arm.cyclic.faults
        while not self._events.empty():
            self._note(self._events.get())
        if not self._arm.guardian.beat(ON_WAYPOINTS if self._moving else AT_REST):
            return state._replace(trouble="the guardian has ended; start the system again")
        return state._replace(trouble=f"the arm is in fault: {faults}" if faults else self._poll(state.time))

    def begin(self, trajectory: Trajectory) -> float:
        """Returns how long the motion will take [s]."""
        with self._arm.base.connected() as link:
            self._subscribe(link)
            stretch, waypoints = self._validated(link, trajectory)
            self._events, self.ending, self._moving, self._started = queue.SimpleQueue(), None, True, False
            self._arm.guardian.beat(ON_WAYPOINTS)
            link.call(link.base.ExecuteWaypointTrajectory, waypoints)
        return stretch * trajectory.duration

    def stop(self) -> None:
        if self._moving:
            self._arm.base.halt()
            self._moving = False

    def grip(self, position: float) -> None:
        fingers = {"finger": [{"finger_identifier": 1, "value": position / GRIPPER_STROKE}]}
        with self._arm.base.connected() as link:
            link.call(
                link.base.SendGripperCommand, kortex().base.GripperCommand(mode=GRIPPER_POSITION, gripper=fingers)
            )

    def confirm_arrival(self) -> None:
        """Until then `stop` calls the arm whatever it has notified: a notification may be of another action."""
        self._moving = False

    def resume(self) -> None:
        self._arm.base.clear_faults()
        self._arm.base.enter_position_mode()

    def close(self) -> None:
        with contextlib.suppress(ArmError):  # the guardian then takes over
            self.stop()
            self._arm.guardian.beat(AT_REST)
        self._arm.close()

    def _subscribe(self, link: Link) -> None:
        """Once for each connection, and never undone: a notification after Unsubscribe wedges the client."""
        if self._subscribed != self._arm.base.connections:
            options = kortex().base.NotificationOptions()
            link.call(link.base.OnNotificationActionTopic, lambda event: self._events.put(event), options)
            self._subscribed = self._arm.base.connections

    def _validated(self, link: Link, trajectory: Trajectory) -> tuple[float, Any]:
        count = min(max(math.floor(trajectory.duration / SPACING), 1), MOST_WAYPOINTS)
        positions = trajectory.sample(np.linspace(0, trajectory.duration, count + 1)[1:])[0]
        for stretch in STRETCHES:
            duration = stretch * max(trajectory.duration / count, SPACING)
            waypoints = kortex().base.WaypointList(
                waypoints=[
                    {"name": str(number), "angular_waypoint": {"angles": to_degrees(pose), "duration": duration}}
                    for number, pose in enumerate(positions)
                ]
            )
            flaws = link.call(
                link.base.ValidateWaypointList, waypoints
            ).trajectory_error_report.trajectory_error_elements
            if not flaws:
                return stretch, waypoints
            if any(flaw.error_type not in TOO_QUICK for flaw in flaws):
                break
        report = "; ".join(
            f"{word_for(Flaw, flaw.error_type)} at waypoint {flaw.waypoint_index}: {flaw.message}" for flaw in flaws[:3]
        )
        raise WaypointsRefusedError(f"the arm refused the waypoints: {report}")

    def _note(self, event: Any) -> None:
        kind = event.action_event
        self._started |= kind == Event.START  # what ends before that is an earlier action
        if kind == Event.PREPROCESS_ABORT or (self._started and kind == Event.ABORT):
            self.ending = f"the arm aborted the motion: {word_for(Cause, event.abort_details)}"
        elif self._started and kind == Event.END:
            self.ending = self.ending or ""

    def _poll(self, now: float) -> str:
        """Without TCP, the motion could not be stopped."""
        try:
            if self._moving and now > self._next_poll:
                self._next_poll = now + POLL_PERIOD
                self._arm.base.state()
        except ArmError as error:
            return f"the TCP link is lost: {error}"
        return ""
