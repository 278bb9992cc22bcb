"""Target poses of links as inverse kinematics tasks for the compiled kernels: for goals and for path constraints."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pinocchio as pin

from blaze_ros.collision.blocks import KINDS
from blaze_ros.dynamics.links import Link
from blaze_ros.dynamics.mechanism import KinematicTree, kinematic_tree_of
from blaze_ros.errors import BlazeError
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, dense
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Box, Cylinder, Solid, Sphere
from blaze_ros.model.state_functions import LinkConstraint, ProvableConstraint, SampledStretches
from blaze_ros.model.tool_frames import Frame
from blaze_ros.planning.ik.kernels.pose_error import (
    ANGLE_AXES,
    AXES,
    REGION,
    TARGET,
    TOOL,
    PoseTask,
    PoseTasks,
    pose_errors,
)
from blaze_ros.planning.ik.pose_bounds import excess_bounds, larger_ends
from blaze_ros.planning.ik.rigid_pair import RigidSpec
from blaze_ros.planning.problem import LinkTarget, Problem

# A goal's tolerance up to these is a client's way of saying "exactly", so the plan ends at its centre.
TIGHT_LENGTH = 0.002  # m
TIGHT_ANGLE = 0.011  # rad
USED = 0.8  # the fraction of a wider tolerance that a goal may use; the rest is for the controller
PATH_BAND = 0.1  # of a path constraint's tolerance
MAX_BAND = 0.01  # m or rad
FREE_ANGLE = 3.14  # rad; from this tolerance on, an angle is free

_IDENTITIES = as_frames(np.array([np.eye(4)] * 4))


def free_task(joints: int) -> PoseTask:
    """An inverse kinematics task with infinite tolerances, which any joint positions meet."""
    return _task(joints, 0, _IDENTITIES.copy(), [math.inf] * 6, euler=False)


def _task(joints: int, frame: int, poses: Floats, widths: list[float], *, euler: bool) -> PoseTask:
    tolerances = np.array([[-width for width in widths], widths])
    lower, upper = np.array([[-math.inf] * joints, [math.inf] * joints])
    return PoseTask(frame, poses, AXES, np.zeros((1, 3)), euler, tolerances, lower, upper)


def exact_task(tree: KinematicTree, target: LinkTarget, *, least_angle: float = 0.0) -> PoseTask:
    """A link's target as an inverse kinematics task, with its full tolerances and no bounds on the joints.

    An angle's tolerance of up to `least_angle` [rad] becomes 0.
    """
    frame, link_pose = tree.locate_link(target.link)
    axes = link_pose[:3, :3].T  # as rows, like those of the task's frames
    poses = _IDENTITIES.copy()
    poses[TOOL, :3] = target.turn.T.dot(axes)
    poses[TOOL, 3] = link_pose[:3, 3] + target.offset.dot(axes)
    widths = [math.inf] * 6
    euler = False
    if target.position is not None:
        poses[REGION, 3] = target.position
        widths[:3] = 0.0, 0.0, 0.0
    if target.rotation is not None:
        poses[TARGET, :3] = target.rotation.T
        poses[ANGLE_AXES, :3] = (target.rotation if target.angle_axes is None else target.angle_axes).T
        widths[3:] = [
            0.0 if angle <= least_angle else angle if angle < FREE_ANGLE else math.inf
            for angle in target.angles.tolist()
        ]
        euler = target.angle_axes is None and any(widths[3:])
    task = _task(len(tree.chain.parents), frame, poses, widths, euler=euler)
    tolerances = task.tolerances
    if target.region is not None:
        poses[REGION] = as_frames(target.region.pose)
        shape = target.region.shape
        if not isinstance(shape, Box | Sphere | Cylinder):
            raise BlazeError("a region is a box, a sphere or a cylinder")
        task = task._replace(size=np.array([shape.half_extents], float))
        if isinstance(shape, Box):
            tolerances[:, :3] = np.outer([-1, 1], shape.half_extents)
        else:
            task = task._replace(region=KINDS[type(shape)])
            tolerances[:, 0] = -np.inf, 0.0  # of the signed distance: anywhere inside will do
    return task


@lru_cache(maxsize=8)
def goal_task(tree: KinematicTree, target: LinkTarget) -> PoseTask:
    """A link's target as an inverse kinematics task that uses 80 % of each wide tolerance, and none of a tight one."""
    task = exact_task(tree, target, least_angle=TIGHT_ANGLE)
    if target.region is None:
        return task._replace(tolerances=USED * task.tolerances)
    if task.region != AXES and task.size.max() <= TIGHT_LENGTH:
        task = task._replace(region=AXES)
        task.tolerances[:, :3] = 0.0
    tolerances = USED * task.tolerances
    if task.region == AXES:
        tolerances[:, :3] *= task.tolerances[1, :3] > TIGHT_LENGTH
    else:
        tolerances[1, 0] = -(1 - USED) * task.size.min()
    return task._replace(tolerances=tolerances)


class PathConstraint(LinkConstraint):
    """A path constraint on a link's pose: it stays within any one of some targets, which differ only in region."""

    def __init__(self, robot: Robot, targets: Sequence[LinkTarget]) -> None:
        self.target = targets[0]
        tree = kinematic_tree_of(robot.urdf)
        self._chain = tree.chain
        self._tasks = [exact_task(tree, target) for target in targets]
        self.frame = self._tasks[0].frame
        self.reach = float(np.linalg.norm(self._tasks[0].poses[TOOL, 3]))
        self._last: tuple[Floats, list[tuple[Floats, Floats]]] = np.empty(0), []
        parts = (("position", self.target.region), ("orientation", self.target.rotation))
        what = " and ".join(word for word, part in parts if part is not None)
        super().__init__(self.excesses, self._slopes, name=f"{what} of {self.target.link}")
        widths = np.ptp(self._tasks[0].tolerances, axis=0) / 2
        narrowest = min(widths.min(), *(task.size.min() for task in self._tasks if task.size.any()), np.inf)
        if not narrowest > 0:
            raise BlazeError("a path constraint needs tolerances above 0")
        self.band = min(PATH_BAND * narrowest, MAX_BAND)

    @property
    def binds(self) -> bool:
        """Whether the path constraint rules out any pose, which it does not if every tolerance is infinite."""
        return bool(np.isfinite(self._tasks[0].tolerances).any())

    @property
    def seed_tasks(self) -> list[PoseTask]:
        """The constraint's targets with narrower tolerances, any one of which the path search must keep to."""
        narrowed = []
        for task in self._tasks:
            tolerances = task.tolerances * USED
            if self.target.tilt:
                tolerances[:, 3:] *= self.target.tilt / self.target.angles[0]
            if len(self._tasks) > 1:
                tolerances[:, :3] = task.tolerances[:, :3]  # or regions that just meet would part
            narrowed.append(task._replace(tolerances=tolerances))
        return narrowed

    @property
    def unit(self) -> str:
        """The unit in which the path constraint's violation is measured: "m", "rad" or "m or rad"."""
        if self.target.rotation is None:
            return "m"
        return "rad" if self.target.region is None else "m or rad"

    def excesses(self, q: Floats, *_: Floats) -> Floats:
        """The amounts (K, R) [m or rad] by which the link is beyond each of R tolerances, at joint positions (K, n)."""
        excesses, _slopes = self._measured(q)
        return excesses

    def bounds(self, stretches: SampledStretches) -> Floats:
        """Upper bounds (S, M) [m or rad] on how far the link is beyond a tolerance, between each two samples."""
        shape = stretches.q.shape[:2]
        q = dense(stretches.q.reshape(-1, stretches.q.shape[2]))
        errors = (pose_errors(self._chain, task, q)[0].reshape(*shape, 6) for task in self._tasks)
        bounds = [excess_bounds(*each, self.target.tilt, stretches) for each in zip(self._tasks, errors, strict=True)]
        return np.asarray(np.min(bounds, axis=0), float)

    def _slopes(self, q: Floats, *_: Floats) -> tuple[Floats, None, None, None]:
        _excesses, slopes = self._measured(q)
        return slopes, None, None, None

    def _measured(self, q: Floats) -> tuple[Floats, Floats]:
        """(K, R) and (K, R, n). With several regions, the one part is the worst excess in the best of them."""
        q = np.array(q, float, order="C")
        last_q, each = self._last  # the flow asks for the slopes right after the values
        if not np.array_equal(q, last_q):
            each = [self._beyond(task, q) for task in self._tasks]
            self._last = q, each
        if len(each) == 1:
            return each[0]
        points = np.arange(len(q))
        worst = np.array([values.max(axis=1) for values, _ in each])
        slopes = np.array([slopes[points, values.argmax(axis=1)] for values, slopes in each])
        return worst.min(axis=0)[:, None], slopes[worst.argmin(axis=0), points][:, None]

    def _beyond(self, task: PoseTask, q: Floats) -> tuple[Floats, Floats]:
        errors, jacobians = pose_errors(self._chain, task, q)
        tolerances = task.tolerances
        if self.target.tilt:
            cos_x, cos_y = np.cos(errors[:, 3:5].T)
            sin_x, sin_y = np.sin(errors[:, 3:5].T)
            errors[:, 3] = np.arccos(cos_x * cos_y)
            tolerances = tolerances.copy()
            slopes = np.array([sin_x * cos_y, cos_x * sin_y]) / (np.sin(errors[:, 3]) + 1e-12)
            jacobians[:, 3] = np.einsum("ak,kan->kn", slopes, jacobians[:, 3:5])
            tolerances[:, 3:5] = [[-np.inf, -np.inf], [self.target.tilt, np.inf]]
        sides, rows = np.nonzero(np.isfinite(tolerances))
        signs = 2.0 * sides - 1
        return signs * (errors[:, rows] - tolerances[sides, rows]), signs[:, None] * jacobians[:, rows]


_NO_TASKS = PoseTasks(
    firsts=np.zeros(1, np.int64),
    frames=np.empty(0, np.int64),
    poses=np.empty((0, 4, 4, 3)),
    regions=np.empty(0, np.int64),
    sizes=np.empty((0, 1, 3)),
    eulers=np.empty(0, bool),
    tolerances=np.empty((0, 2, 6)),
    lower=np.empty(0),
    upper=np.empty(0),
)


def seed_tasks(constraints: Sequence[PathConstraint], limits: Limits) -> PoseTasks:
    """The narrowed targets of some path constraints, stacked for the path search's compiled kernels."""
    if not constraints:
        return _NO_TASKS
    by_constraint = [constraint.seed_tasks for constraint in constraints]
    tasks = list(itertools.chain(*by_constraint))
    return PoseTasks(
        firsts=np.cumsum([0, *map(len, by_constraint)]),
        frames=np.array([task.frame for task in tasks], np.int64),
        poses=np.array([task.poses for task in tasks], float).reshape(-1, 4, 4, 3),
        regions=np.array([task.region for task in tasks], np.int64),
        sizes=np.array([task.size for task in tasks], float).reshape(-1, 1, 3),
        eulers=np.array([task.euler for task in tasks], bool),
        tolerances=np.array([task.tolerances for task in tasks], float).reshape(-1, 2, 6),
        lower=np.array(limits.lower),
        upper=np.array(limits.upper),
    )


def upright(target: LinkTarget, tilt: float, gravity: Sequence[float]) -> LinkTarget:
    """A link's target that lets it tilt from the vertical by at most `tilt` [rad], and turn freely about it."""
    if target.rotation is None or not any(gravity):
        raise BlazeError("upright has no meaning without gravity")
    axes = pin.Quaternion.FromTwoVectors(np.array([0.0, 0, 1]), -np.array(gravity)).matrix()
    # The first two Euler angles then tilt z. Both at this bound make the whole tilt.
    each = math.acos(math.sqrt(math.cos(min(tilt, 1.57))))
    return replace(
        target,
        rotation=axes,
        turn=target.turn @ target.rotation.T @ axes,
        angles=np.array([each, each, np.inf]),
        tilt=tilt,
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class PathSpec:
    """Bounds on a link's orientation and position all along a motion, in the base frame.

    Attributes:
        link: The tool centre point, if it is not the problem's own.
        rotation: The orientation (3, 3) to keep. None means the one that the link has at the start.
        tolerances: Bounds (3,) on the intrinsic XYZ angles from that orientation [rad].
        tilt: In their place, a bound on the tilt from that orientation [rad]. Turning about the vertical is free.
        region: The solid within which the link's origin stays.
        rigid: Two tools that keep their pose to each other.
    """

    link: Frame | None = None
    rotation: Floats | None = None
    tolerances: Floats | None = None
    tilt: float | None = None
    region: Solid | None = None
    rigid: RigidSpec | None = None

    def constraints(self, problem: Problem) -> tuple[LinkConstraint, ...]:
        """The path constraints for a problem's robot and start, or none if it bounds nothing. Raises BlazeError."""
        between_tools = (self.rigid.constraint(problem),) if self.rigid else ()
        return (*self._on_link(problem), *between_tools)

    def _on_link(self, problem: Problem) -> tuple[PathConstraint, ...]:
        bounds_rotation = self.tolerances is not None or self.tilt is not None
        if not bounds_rotation and self.region is None:
            return ()
        tool = problem.tool_frame(self.link)
        rotation = self.rotation
        if rotation is None and bounds_rotation:
            rotation = tool.pose(problem.robot.urdf, problem.start.position)[:3, :3]
        angles = np.zeros(3) if self.tolerances is None else self.tolerances
        target = LinkTarget(tool.link, None, rotation, region=self.region, angles=angles).for_tool(*tool)
        if self.tilt is not None:
            target = upright(target, self.tilt, problem.settings.gravity)
        constraint = PathConstraint(problem.robot, [target])
        return (constraint,) if constraint.binds else ()


class SpeedLimit(ProvableConstraint):
    """The path constraint that the origin of a link, or of a frame on it, moves no faster than `top` [m/s]."""

    def __init__(self, robot: Robot, link: str, top: float, mount: Floats | None = None) -> None:
        tool = Frame(link, mount)
        self._link = Link(robot, tool)
        self._top = top
        self.frame, frame_from_link = kinematic_tree_of(robot.urdf).locate_link(link)
        self.reach = float(np.linalg.norm((frame_from_link @ tool.offset)[:3, 3]))
        super().__init__(self._excess, name=f"speed of {link}, less {top:g}")

    def bounds(self, stretches: SampledStretches) -> Floats:
        """Upper bounds (S, M) on the link's speed less its limit [m/s], between each two samples."""
        joints = stretches.q.shape[2]
        values = self._excess(stretches.q.reshape(-1, joints), stretches.v.reshape(-1, joints))
        jerk = 6 * stretches.point[:, 3]
        bounds: Floats = larger_ends(values.reshape(len(jerk), -1)) + (stretches.spacings**2 * jerk / 8)[:, None]
        return bounds

    def _excess(self, q: Floats, v: Floats, *_: Floats) -> Floats:
        excess: Floats = np.linalg.norm(self._link.velocities(q, v), axis=1) - self._top
        return excess
