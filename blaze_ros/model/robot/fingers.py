"""The dimensions of a two-finger gripper over its stroke, measured on its collision model."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats, unit
from blaze_ros.model.poses import invert, make_pose, move_points, pose_from
from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import chosen_gripper
from blaze_ros.model.robot.robot import Robot

KORTEX_TOOL_OFFSETS = {"robotiq_85_base_link": 0.12, "robotiq_140_base_link": 0.2}  # m from the flange
GRASP_LINK = "grasp_link"  # midway between the pads of a built-in gripper
PAD_TRAVEL = 0.8  # of the furthest that any link travels; knuckles travel less
STROKE_SAMPLES = 17
MIN_CLOSING = 0.001  # m that each of two opposed fingers travels across the approach


@dataclass(frozen=True, eq=False)
class Fingers:
    """A gripper's dimensions [m] at S positions from open to closed, in the frame of its jaws.

    That frame is midway between the pads. The gripper approaches along its z axis, and closes along its x axis.

    Attributes:
        link_from_jaws: The pose (4, 4) of that frame in the link whose poses are the grasps.
        positions: (S,) of the gripper's driven joint [rad or m].
        gaps: (S,) between the pads.
        tips: (S,) the z of the fingertips.
        pad_length, pad_width: How far the pads reach beyond the rest of the gripper, and their extent along y.
        vertices: (S, V, 3) of the convex hulls of all links that move with the gripper.
    """

    link_from_jaws: Floats
    positions: Floats
    gaps: Floats
    tips: Floats
    pad_length: float
    pad_width: float
    vertices: Floats

    def gap_at(self, position: float) -> float:
        """The distance [m] between the pads, with the driven joint at a `position` [rad or m]."""
        order = np.argsort(self.positions)
        return float(np.interp(position, self.positions[order], self.gaps[order]))

    def position_at(self, gap: float) -> float:
        """The driven joint's position [rad or m] at which the pads are a `gap` [m] apart."""
        return float(np.interp(gap, self.gaps[::-1], self.positions[::-1]))

    def tip_at(self, gap: float) -> float:
        """The z [m] of the fingertips when the pads are a `gap` [m] apart."""
        return float(np.interp(gap, self.gaps[::-1], self.tips[::-1]))

    def extent_along(self, direction: Floats, gap: float) -> float:
        """How far the gripper reaches [m] along a unit vector (3,), while it closes from open to a `gap` [m]."""
        count = int(np.count_nonzero(self.gaps > gap)) + 1
        return float((self.vertices[:count] @ direction).max())


def grasp_link(robot: Robot, gripper: Gripper | None = None) -> str:
    """The name of the link that carries objects by default: the one between the pads, or else the tool link.

    It is that of a `gripper`, by default the robot's first.
    """
    urdf = robot.urdf
    gripper = gripper or robot.gripper
    between_pads = [link for link in urdf.links if link.endswith(GRASP_LINK)]
    if gripper is None or (len(robot.grippers) == 1 and not robot.arms):
        return next(iter(between_pads), robot.tool_link)
    finger = urdf.link(urdf.children()[gripper.joint])
    tips = [group.tip_link for group in robot.srdf.groups.values() if group.tip_link]
    links = (link for link in (*between_pads, robot.tool_link, *tips) if urdf.link(link).joint == finger.joint)
    return next(links, finger.parent or robot.tool_link)


def width_at(robot: Robot, position: float, gripper: Gripper | None = None) -> float | None:
    """The distance [m] between a gripper's pads at a `position` [rad or m], or None if it has no two opposed pads."""
    try:
        return max(fingers_of(robot, grasp_link(robot, gripper)).gap_at(position), 0.0)
    except BlazeError:
        return None


def kortex_tool_frame(robot: Robot) -> Floats:
    """The pose (4, 4) in the tool link of the frame that a Kinova arm turns its tool about, given its gripper."""
    links = robot.urdf.links
    offsets = [offset for base, offset in KORTEX_TOOL_OFFSETS.items() if any(link.endswith(base) for link in links)]
    is_flange = robot.tool_link.endswith("end_effector_link")
    return make_pose((0.0, 0.0, offsets[0] if offsets and is_flange else 0.0))


@lru_cache(maxsize=8)
def fingers_of(robot: Robot, link: str) -> Fingers:
    """The dimensions of the gripper on the arm of a `link`, which approaches along that link's z axis.

    Raises BlazeError unless the gripper is fixed to that link, and has fingers that close on each other across z.
    """
    gripper = chosen_gripper(robot, link=link)
    positions = np.linspace(gripper.open, gripper.closed, STROKE_SAMPLES)
    hulls = _hulls_over_stroke(robot, link, [gripper.joint_positions(position) for position in positions.tolist()])
    travels = [(hull[-1] - hull[0]).mean(axis=0) * (1, 1, 0) for hull in hulls]
    closing = unit(max(travels, key=lambda travel: float(np.linalg.norm(travel)), default=np.zeros(3)))
    closing *= np.sign(closing[np.abs(closing).argmax()])
    strokes = np.reshape(travels, (-1, 3)) @ closing
    least = max(PAD_TRAVEL * np.abs(strokes).max(initial=0.0), MIN_CLOSING)
    if not ((strokes > least).any() and (strokes < -least).any()):
        raise BlazeError(f"the gripper has no two fingers that close on each other across the z axis of {link}")
    rotation = np.column_stack([closing, np.cross((0, 0, 1), closing), (0, 0, 1)])
    sides = np.repeat(np.sign(strokes) * (np.abs(strokes) > least), [hull.shape[1] for hull in hulls])
    return _measured(np.concatenate(hulls, axis=1) @ rotation, sides, rotation, positions)


def _hulls_over_stroke(robot: Robot, link: str, stroke: list[dict[str, float]]) -> list[Floats]:
    """The vertices (S, V, 3) in the frame of `link` of each hull that moves with it, at S positions of the fingers."""
    urdf = robot.full_urdf
    names = [name for name in robot.cover.links if robot.urdf.links[name].joint == robot.urdf.link(link).joint]
    configurations = [np.array([positions.get(joint, 0.0) for joint in urdf.joint_names]) for positions in stroke]

    def vertices(name: str, q: Floats) -> Floats:
        link_from_hull = invert(urdf.link_pose(link, q)) @ urdf.link_pose(name, q)
        return move_points(link_from_hull, robot.cover.links[name].hull.vertices)

    return [np.array([vertices(name, q) for q in configurations]) for name in names]


def _measured(vertices: Floats, sides: Floats, rotation: Floats, positions: Floats) -> Fingers:
    """The dimensions of vertices (S, V, 3) in the jaws' axes. `sides` (V,) is ±1 on a pad that closes along ±x."""
    pads = vertices[:, sides != 0]
    lower = vertices[:, sides > 0, 0].max(axis=1)
    upper = vertices[:, sides < 0, 0].min(axis=1)
    tips = pads[..., 2].max(axis=1)
    middle = np.array([(lower[0] + upper[0]) / 2, (pads[0, :, 1].min() + pads[0, :, 1].max()) / 2, 0.0])
    roots = np.maximum(vertices[:, sides == 0, 2].max(axis=1, initial=-np.inf), pads[..., 2].min(axis=1))
    return Fingers(
        link_from_jaws=pose_from(rotation, rotation @ middle),
        positions=positions,
        gaps=upper - lower,
        tips=tips,
        pad_length=float((tips - roots).min()),
        pad_width=float(np.ptp(pads[0, :, 1])),
        vertices=vertices - middle,
    )
