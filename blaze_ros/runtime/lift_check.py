"""Noticing that a picked object has stayed behind: the torque sensors do not feel its declared weight."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from blaze_ros.control.contact import contact_thresholds
from blaze_ros.control.load_estimation import LIFTED_AT_REST
from blaze_ros.execution.controller.servo_admission import NEEDS_TORQUE_MODE
from blaze_ros.execution.protocol import ServoReport
from blaze_ros.model.plant import Plant, RigidBodies, payload_of
from blaze_ros.model.scene.masses import WEIGHING_ERROR, describe_mass, interval_of
from blaze_ros.planning.tasks.actions import AttachAction
from blaze_ros.planning.tasks.steps import Pick
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle

LEAST_MISSING = 3 * WEIGHING_ERROR  # kg, so that no error of the sensors fails a good pick
MISSING_SHARE = 0.5  # of the declared mass; less may be a generous guess of it
NEAR = 0.15  # m from the grasp, within which the model's errors are much as they were there
CONFIRMATION_TIME = 0.5  # s at rest, which only a lift that has felt too light costs


def can_weigh(manager: ExecutionManager, taking: AttachAction) -> bool:
    """Whether an action picks an object off its support, and the arm could tell that its weight is missing."""
    controller = manager.controller
    traits = controller.gripper_traits
    if not (isinstance(taking.attach, Pick) and taking.giver is None):
        return False
    if not (controller.is_own and traits and traits.feels_objects):
        return False
    is_heavy = interval_of(taking.attach.mass)[0] > LEAST_MISSING
    return is_heavy and controller.servo_report()[0].blocked_reason != NEEDS_TORQUE_MODE


class LiftCheck:
    """The comparison of a picked object's weight with its declared mass. Create it before the fingers close.

    The weight must be missing both during the lift and at rest after it. Accelerations disturb the one, and at the
    other a blended motion may have set the object down again.
    """

    def __init__(self, manager: ExecutionManager, taking: AttachAction) -> None:
        self._manager = manager
        self.attach = taking.attach
        self._empty = manager.controller.servo_report()[0]
        self._reports: list[ServoReport] = []

    @contextmanager
    def recording(self) -> Iterator[None]:
        """A context in which the arm's external torques are recorded."""
        self._reports = []
        self._manager.executor.on_tick.append(self._record)
        try:
            yield
        finally:
            self._manager.executor.on_tick.remove(self._record)

    async def failure(self, request: RequestHandle) -> str | None:
        """Why the object has not come along in the recorded motion, or None if it has or that cannot be told."""
        if self.attach.name not in self._manager.scene.newest.state.held:
            return None
        if self._too_light(self._during_lift()) is None:
            return None
        with self.recording():
            await request.until(lambda: False, CONFIRMATION_TIME)
        felt = self._too_light(self._reports)
        declared = describe_mass(self.attach.mass)
        return None if felt is None else f"the arm feels {max(felt, 0.0):.1f} kg of its declared {declared}"

    def _record(self) -> None:
        self._reports.append(self._manager.controller.servo_report()[0])

    def _during_lift(self) -> list[ServoReport]:
        """The first run of recorded reports in which the object should hang near the place that it was taken from."""
        urdf = self._manager.scene.robot.urdf
        up = self._manager.parameters.settings.up
        start = urdf.link_pose(self.attach.link, self._empty.measured.position)[:3, 3]
        lifted = []
        for report in self._reports:
            moved = urdf.link_pose(self.attach.link, report.measured.position)[:3, 3] - start
            if np.linalg.norm(moved) > NEAR:
                break
            if moved @ up >= LIFTED_AT_REST:
                lifted.append(report)
        return lifted

    def _too_light(self, reports: list[ServoReport]) -> float | None:
        """The mass [kg] that some reports show, if it is clearly less than the declared one."""
        held = self._manager.scene.newest.state.held.get(self.attach.name)
        if not (reports and held):
            return None
        robot = self._manager.scene.robot
        settings = self._manager.parameters.settings
        load = RigidBodies(Plant(robot.urdf, robot.limits, settings.actuators, settings.gravity), mass_scale=0.0)
        load.carry(payload_of(robot.urdf, [replace(held.attached, mass=1.0)]))
        thresholds = contact_thresholds(robot.limits)
        per_kg = np.array([load.gravity_torque(report.measured.position) for report in reports]) / thresholds
        external = np.array([report.external for report in reports])
        squares = np.maximum((per_kg**2).sum(axis=1), np.finfo(float).eps)
        # The sensors' zero may be old, and the empty hand's one reading may be a stray. Both must agree.
        missing = min(
            float(np.median((per_kg * (external - zero) / thresholds).sum(axis=1) / squares))
            for zero in (0.0, self._empty.external)
        )
        felt = held.mass - missing
        least = interval_of(self.attach.mass)[0]
        is_beyond_sensor_errors = (least - felt) * np.median(np.abs(per_kg).max(axis=1)) > 1
        return felt if is_beyond_sensor_errors and least - felt > max(LEAST_MISSING, MISSING_SHARE * least) else None
