"""The check that turns a client's trajectory into a command for the torque loop, if it is within every limit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.certificate.limit_checks import find_broken_limit
from blaze_ros.certificate.loaded_robot import LoadedRobot
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.lead_in import interpolate_points, trajectory_from, unwrap_near
from blaze_ros.control.online_trajectory import trajectory_to_target, usable_acceleration, with_stop
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import Tolerances, TrajectoryCommand
from blaze_ros.errors import BlazeError
from blaze_ros.execution.protocol import ExecutionContract
from blaze_ros.execution.splice import shared_span
from blaze_ros.loop.messages import LoopStatus
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.faults import Fault
from blaze_ros.model.plant import Plant
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.settings import Settings, widen_limits_to_start
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_points import TrajectoryPoints

HANDOVER = 0.05  # s ahead at which a trajectory takes over from a running one; checking it must fit in
MAX_TRANSIT_TIME = 0.25  # s by which a stamped trajectory may be late, and still be run whole from rest
STREAM_WINDOW = 0.5  # s; a streamed trajectory that ends this soon only points the way to its last point
STREAM_BEND = 0.02  # rad by which its other points may lie beside that way
STREAM_LATENESS = 0.5  # s by which the limits may delay a streamed target
ACCELERATION_SCALES = (1.0, 0.4)  # of the acceleration limit, tried in turn until the torque limit allows one


class NotAtStartError(BlazeError):
    """The error that the arm is not where a certified trajectory begins."""

    def __init__(self) -> None:
        super().__init__(str(Fault(ControlFault.NOT_AT_START)))


@dataclass(frozen=True, eq=False)
class TrajectoryRequest:
    """A trajectory that a client asks the controller to follow.

    Attributes:
        stamp: The ROS time of the trajectory's time 0 [s], or 0 to begin now.
        contract: The assumptions of its certificate. Only the planner's requests have one.
        streamed: Whether it came from the topic. Only then may it end in motion or arrive late.
        handover: How far in the future it takes over from a running trajectory [s].
    """

    points: TrajectoryPoints
    stamp: float
    tolerances: Tolerances
    contract: ExecutionContract | None = None
    streamed: bool = False
    handover: float = HANDOVER


class Admission:
    """The check of trajectories against the limits in `settings`, for an arm that holds the objects `carried`."""

    def __init__(self, robot: Robot, settings: Settings, plant: Plant) -> None:
        self._robot = robot
        self._settings = settings
        self._plant = plant
        self._acceleration = usable_acceleration(settings.limits, settings.actuators)
        self.carried: tuple[AttachedObject, ...] = ()
        still = np.zeros((2, len(robot.joint_names)))
        self._refusal(Trajectory(robot.joint_names, np.arange(2.0), still, still, still, still))  # loads the kernels

    def admit(
        self, number: int, request: TrajectoryRequest, status: LoopStatus, *, last: TrajectoryCommand | None, now: float
    ) -> TrajectoryCommand:
        """The control loop's command, numbered `number`, for a trajectory `request`. BlazeError if it is invalid.

        `last` is the command that the loop follows or last followed, and `now` the ROS time of the status [s].
        """
        if status.fault:
            raise BlazeError(f"the controller is in fault until reset_fault is called: {status.fault}")
        running = last if last and last.number == status.followed else None
        contract = request.contract
        shared_from = None
        if branch := self._branch(request, status, last=last, now=now):
            trajectory, shared_from = branch
            # Its stamp is only as good as its sender's guess of when the running trajectory began.
            begins: float | None = status.state.time - status.progress + shared_from
        elif contract:
            trajectory = self._from_rest(request, contract, status)
            begins = None
        else:
            ahead = request.handover if running else 0.0
            start = running.path.at(status.progress + ahead) if running else status.reference
            delay = request.stamp - now - ahead if request.stamp else 0.0
            trajectory = self._led_in(request, start, delay)
            begins = status.state.time + ahead if running else None
        tolerances = replace(request.tolerances, certified=contract.bound if contract else None)
        lease = contract.seconds if contract else None
        return TrajectoryCommand(number, trajectory, tolerances, start=begins, lease=lease, shared_from=shared_from)

    def within_limits(self, points: TrajectoryPoints) -> Trajectory:
        """The jogging servo's `points` as a trajectory. Raises BlazeError unless within limits and ending at rest."""
        names = self._robot.joint_names
        shapes = {getattr(rows, "shape", ()) for rows in (points.positions, points.velocities, points.accelerations)}
        if points.velocities is None or shapes != {(points.times.size, len(names))}:
            raise BlazeError(f"a step needs the states of {len(names)} joints")
        if points.velocities[-1].any():
            raise BlazeError("a step must end at rest")
        return self._checked(interpolate_points(names, points, first_velocity=points.velocities[0]))

    def _branch(
        self, request: TrajectoryRequest, status: LoopStatus, *, last: TrajectoryCommand | None, now: float
    ) -> tuple[Trajectory, float] | None:
        """A trajectory that begins with points of the running one, and the time of its first point on that [s]."""
        if not (last and request.stamp and (request.contract or request.stamp < now)):
            return None
        shared = shared_span(self._plant.urdf, last.trajectory, request.points)
        if not shared:
            return None
        if last.number != status.followed:
            if request.contract or now - request.stamp > MAX_TRANSIT_TIME:
                raise BlazeError("it carries on a motion that has been stopped")
            return None
        if shared.first > status.progress:
            return None
        if shared.last < status.progress + request.handover:
            raise BlazeError("it branches off the running trajectory at a point that the arm has all but passed")
        points = with_stop(request.points, self._acceleration) if request.streamed else request.points
        trajectory = self._checked(trajectory_from(self._plant, last.path.at(shared.first), points))
        return trajectory, shared.first

    def _from_rest(self, request: TrajectoryRequest, contract: ExecutionContract, status: LoopStatus) -> Trajectory:
        """The certified trajectory without a lead-in, since no lead-in has been checked against the scene."""
        urdf = self._plant.urdf
        here = status.state.position
        gap = np.linalg.norm(joint_difference(urdf, request.points.positions[0], here))
        if request.stamp or not status.at_rest or not gap <= contract.start_tolerance:
            raise NotAtStartError
        points = unwrap_near(urdf, here, request.points)
        return self._checked(interpolate_points(urdf.joint_names, points, first_velocity=0 * here))

    def _led_in(self, request: TrajectoryRequest, start: Reference, delay: float) -> Trajectory:
        """The trajectory from `start` through the points still ahead, whose time 0 is `delay` seconds from now."""
        if not (request.streamed and self._points_the_way(request.points, start, delay)):
            points = with_stop(request.points, self._acceleration) if request.streamed else request.points
            return self._checked(trajectory_from(self._plant, start, _from_now(points, delay, start)))
        refusals = []
        for trajectory in self._ways_to_follow(request.points, start, delay):
            refusal = self._refusal(trajectory)
            if not refusal:
                return trajectory
            refusals.append(refusal)
        too_far = f"within the limits, its last point cannot be reached until {STREAM_LATENESS:g} s after it is due"
        raise BlazeError(refusals[0] if refusals else too_far)

    def _points_the_way(self, points: TrajectoryPoints, start: Reference, delay: float) -> bool:
        """Whether streamed points only name a target: there is one, or they lie on a short straight line."""
        due = points.times[-1] + delay
        if due < -MAX_TRANSIT_TIME or (len(points.times) > 1 and due > STREAM_WINDOW):
            return False
        to_last = joint_difference(self._plant.urdf, points.positions[-1], start.position)
        offsets = points.positions - points.positions[-1]
        along = np.outer(offsets @ to_last / max(to_last @ to_last, 1e-12), to_last)
        return bool(np.linalg.norm(offsets - along, axis=1).max() <= STREAM_BEND)

    def _ways_to_follow(self, points: TrajectoryPoints, start: Reference, delay: float) -> Iterator[Trajectory]:
        """Candidate trajectories, best first: through the points on time, then to the last within the limits."""
        stopping = with_stop(points, self._acceleration)
        ahead = stopping.shifted(delay).after(0.0)
        # Through a lone point at rest, a moving arm may overshoot. A pursuit takes the same curve wherever it does not.
        if len(ahead.times) > 1 or (len(ahead.times) and not start.velocity.any()):
            yield trajectory_from(self._plant, start, ahead)
        distance = joint_difference(self._plant.urdf, stopping.positions[-1], start.position)
        due = max(float(stopping.times[-1]) + delay, 0.0)
        for effort in ACCELERATION_SCALES:
            limits = replace(self._settings.limits, acceleration=effort * self._acceleration)
            if way := trajectory_to_target(start, distance, due, latest=due + STREAM_LATENESS, limits=limits):
                yield interpolate_points(self._robot.joint_names, way, start.velocity)

    def _checked(self, trajectory: Trajectory) -> Trajectory:
        if refusal := self._refusal(trajectory):
            raise BlazeError(refusal)
        return trajectory

    def _refusal(self, trajectory: Trajectory) -> str | None:
        """A message that names the limit that a trajectory breaks, or None. Collisions are the planner's to check."""
        settings = widen_limits_to_start(self._settings, trajectory.positions[0])
        fault = find_broken_limit(LoadedRobot(self._robot, self.carried, settings), trajectory)
        return str(fault) if fault else None


def _from_now(points: TrajectoryPoints, delay: float, start: Reference) -> TrajectoryPoints:
    """The points that are still ahead, when the trajectory's time 0 is `delay` seconds from now."""
    moving = bool(start.velocity.any())
    if points.times[-1] + delay < 0:
        raise BlazeError(f"by its stamp, the trajectory ended {-points.times[-1] - delay:.3f} s ago")
    if not moving and delay > -MAX_TRANSIT_TIME:
        return points.shifted(max(delay, 0.0))
    ahead = points.shifted(delay).after(0.0)
    return ahead if len(ahead.times) else points
