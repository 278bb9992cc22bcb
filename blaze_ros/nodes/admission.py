"""From a FollowJointTrajectory goal to an order for the torque loop, if it is valid and within every limit."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from blaze_ros.control.law import Reference
from blaze_ros.control.lead_in import Points, join
from blaze_ros.control.orders import Order, Tolerances
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import Status
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import joint_difference
from blaze_ros.model.scene.scene import AttachedObject, Scene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.urdf import Urdf
from blaze_ros.nodes.controller_parameters import ControllerParameters
from blaze_ros.nodes.messages import points_of, seconds_of
from blaze_ros.planning.certificate import Fault, certify
from blaze_ros.planning.endpoints import admitting
from blaze_ros.planning.world import World

HANDOVER = 0.05  # s ahead at which a trajectory takes over from a running one; checking it must fit in
IN_TRANSIT = 0.25  # s by which a stamped trajectory may be late, and still be run whole from rest
SAME = 1e-7  # in s, rad and their rates

logger = logging.getLogger("blaze_ros")


class Admission:
    """`carried` is what the arm holds."""

    def __init__(self, parameters: ControllerParameters) -> None:
        self._parameters, self._joints = parameters, parameters.robot.joint_names
        self.carried: tuple[AttachedObject, ...] = ()
        still = np.zeros((2, len(self._joints)))
        self._fault(Trajectory(self._joints, np.arange(2.0), still, still, still, still))  # loads the kernels

    def order(self, number: int, goal: Any, status: Status, last: Order | None, now: float) -> Order:
        """`last` is the order that the loop follows or last followed, and `now` the ROS time of the status.

        Raises BlazeError.
        """
        if status.fault:
            raise BlazeError(f"the controller is in fault until reset_fault is called: {status.fault}")
        if goal.multi_dof_trajectory.points or goal.component_path_tolerance or goal.component_goal_tolerance:
            raise BlazeError("multi_dof_trajectory and component tolerances are not supported")
        points, stamp = points_of(goal.trajectory, self._joints), seconds_of(goal.trajectory.header.stamp)
        running = last if last and last.number == status.order else None
        plant, ahead = self._parameters.setup.plant, HANDOVER if running else 0.0
        shared = _shared_span(plant.urdf, last.trajectory, points) if last and 0 < stamp < now else None
        if shared and not running and now - stamp > IN_TRANSIT:
            raise BlazeError("it carries on a motion that has been stopped")
        if shared and running and shared[0] <= status.progress:
            if shared[1] < status.progress + HANDOVER:
                raise BlazeError("it branches off the running trajectory at a point that the arm has all but passed")
            # Its stamp is only as good as its sender's guess of when the running trajectory began.
            start, begins = running.path.at(shared[0]), status.state.time - status.progress + shared[0]
        else:
            start = running.path.at(status.progress + ahead) if running else status.reference
            points, begins = _from_now(points, stamp - now - ahead if stamp else 0.0, start), status.state.time + ahead
        trajectory = join(plant, start, points)
        if fault := self._fault(trajectory):
            raise BlazeError(str(fault))
        return Order(number, trajectory, self._tolerances(goal), begins if running else None)

    def _fault(self, trajectory: Trajectory) -> Fault | None:
        """The planner's own certificate, on the limits alone: only the planner knows the scene."""
        robot, settings = self._parameters.robot, self._parameters.settings
        scene = Scene(attached=self.carried).without_collisions(robot.urdf.links)
        verdict = certify(World(robot, scene, admitting(settings, trajectory.positions[0])), trajectory)
        return verdict if isinstance(verdict, Fault) else None

    def _tolerances(self, goal: Any) -> Tolerances:
        defaults, goal_time = self._parameters.tolerances, seconds_of(goal.goal_time_tolerance)
        try:
            path, end = (
                self._overlaid(defaults.path, goal.path_tolerance),
                self._overlaid(defaults.goal, goal.goal_tolerance),
            )
            return Tolerances(path, end, _tolerance(goal_time, defaults.goal_time))
        except BlazeError as error:
            logger.warning("Using the default tolerances: %s", error)
            return defaults

    def _overlaid(self, defaults: Floats, entries: Sequence[Any]) -> Floats:
        tolerances = defaults.copy()
        for entry in entries:
            if entry.name not in self._joints:
                raise BlazeError(f"a tolerance names the unknown joint '{entry.name}'")
            if entry.acceleration > 0:
                logger.warning("The acceleration tolerance of %s is not checked: no arm measures it", entry.name)
            j = self._joints.index(entry.name)
            tolerances[:, j] = _tolerance(entry.position, defaults[0, j]), _tolerance(entry.velocity, defaults[1, j])
        return tolerances


def _tolerance(given: float, default: float) -> float:
    if not (given >= 0 or given == -1):
        raise BlazeError(f"a tolerance must be above 0, 0 for the default or -1 for none, not {given}")
    return np.inf if given == -1 else given or default


def _shared_span(urdf: Urdf, running: Trajectory, points: Points) -> tuple[float, float] | None:
    """From when to when the first points repeat those of a running trajectory, on its clock, if two or more do."""
    if points.velocities is None or points.accelerations is None or points.times[0]:
        return None
    same = np.abs(joint_difference(urdf, running.positions, points.positions[0])).max(axis=1) < SAME
    same &= np.abs(running.velocities - points.velocities[0]).max(axis=1) < SAME
    if not same.any():
        return None
    first = int(same.argmax())
    count = min(len(running.times) - first, len(points.times))
    old, new = slice(first, first + count), slice(count)
    differences = [
        running.times[old] - running.times[first] - points.times[new],
        joint_difference(urdf, running.positions[old], points.positions[new]),
        running.velocities[old] - points.velocities[new],
        running.accelerations[old] - points.accelerations[new],
    ]
    shared = int(np.append(np.abs(np.column_stack(differences)).max(axis=1) < SAME, False).argmin())
    return (float(running.times[first]), float(running.times[first + shared - 1])) if shared > 1 else None


def _from_now(points: Points, delay: float, start: Reference) -> Points:
    """The points that are still ahead, when the trajectory's time 0 is `delay` seconds from now."""
    moving = bool(start.velocity.any())
    if points.times[-1] + delay < 0:
        raise BlazeError(f"by its stamp, the trajectory ended {-points.times[-1] - delay:.3f} s ago")
    if not moving and delay > -IN_TRANSIT:
        return points.shifted(max(delay, 0.0))
    ahead = points.shifted(delay).after(0.0)
    return ahead if len(ahead.times) else points
