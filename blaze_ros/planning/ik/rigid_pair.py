"""The path constraint that two tools keep their pose to each other, as when two arms carry one object."""

import math
from dataclasses import dataclass

import numpy as np

from blaze_ros.dynamics.links import Link
from blaze_ros.dynamics.mechanism import kinematic_tree_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.state_functions import LinkConstraint, SampledStretches
from blaze_ros.model.tool_frames import Frame, ToolFrame
from blaze_ros.planning.ik.pose_bounds import larger_ends
from blaze_ros.planning.problem import Problem, check_separate

BAND = 0.5  # of the narrower tolerance


class RigidPair(LinkConstraint):
    """The path constraint that two `tools` stay within a `distance` [m] and an `angle` [rad] of each other.

    They are frames on two links, which coincide at the start.
    """

    def __init__(self, robot: Robot, tools: tuple[ToolFrame, ToolFrame], distance: float, angle: float) -> None:
        self.tools = tools
        self._urdf = robot.urdf
        self._links = [Link(robot, Frame(*tool)) for tool in tools]
        self._tolerances = np.array([distance, 2 * math.sin(angle / 2)])
        name = f"pose of {tools[1].link} relative to {tools[0].link}"
        super().__init__(self._excesses, self._slopes, name=name, band=BAND * min(distance, angle))

    @property
    def points(self) -> list[tuple[int, float]]:
        """The joint frame and the reach [m] of each of the two tools."""
        tree = kinematic_tree_of(self._urdf)
        located = ((*tree.locate_link(tool.link), tool.mount) for tool in self.tools)
        return [(frame, float(np.linalg.norm((pose @ mount)[:3, 3]))) for frame, pose, mount in located]

    @property
    def unit(self) -> str:
        """The unit in which the constraint's violation is measured."""
        return "m or rad"

    def follower(self, leader: ToolFrame) -> ToolFrame | None:
        """The frame on the pair's other link that stays where `leader` is, or None if that is on neither link."""
        lead = self._urdf.link(leader.link)
        for own, other in (self.tools, self.tools[::-1]):
            link = self._urdf.link(own.link)
            if link.joint == lead.joint:
                return ToolFrame(other.link, other.mount @ invert(link.pose @ own.mount) @ lead.pose @ leader.mount)
        return None

    def bounds(self, stretches: SampledStretches) -> Floats:
        """Upper bounds (S, M) on how far the tools are beyond a tolerance, between each two samples.

        Each error is a norm of a difference, of positions or of rotation matrices. A norm is convex, so it exceeds its
        samples by at most h² / 8 times the two tools' second derivatives together.
        """
        count, samples, joints = stretches.q.shape
        excesses = self._excesses(stretches.q.reshape(-1, joints)).reshape(count, samples, 2)
        bends = 2 * np.column_stack([stretches.point[:, 2], stretches.rotation[:, 2]])
        sags = stretches.spacings[:, None] ** 2 * bends / 8
        bounds: Floats = (larger_ends(excesses) + sags[:, None]).max(axis=2)
        return bounds

    def _errors(self, q: Floats) -> Floats:
        """(K, 2, 3): the offset [m] and the rotation vector [rad] from the first tool to the second."""
        first, second = self._links
        from scipy.spatial.transform import Rotation  # it is slow to load, and few problems need it

        turns = Rotation.from_matrix(second.rotations(q) @ first.rotations(q).swapaxes(1, 2)).as_rotvec()
        return np.stack([second.positions(q) - first.positions(q), turns], axis=1)

    def _excesses(self, q: Floats, *_: Floats) -> Floats:
        sizes = np.linalg.norm(self._errors(q), axis=2)
        sizes[:, 1] = 2 * np.sin(sizes[:, 1] / 2)  # the spectral norm of the two rotations' difference
        excesses: Floats = sizes - self._tolerances
        return excesses

    def _slopes(self, q: Floats, *_: Floats) -> tuple[Floats, None, None, None]:
        errors = self._errors(q)
        sizes = np.linalg.norm(errors, axis=2, keepdims=True)
        directions = errors / (sizes + 1e-12)
        directions[:, 1] *= np.cos(sizes[:, 1] / 2)
        first, second = self._links
        jacobians = (second.jacobians(q) - first.jacobians(q)).reshape(len(q), 2, 3, -1)
        return np.einsum("kpi,kpin->kpn", directions, jacobians), None, None, None


@dataclass(frozen=True, eq=False)
class RigidSpec:
    """Two tools that keep the relative pose of a motion's start, within a `distance` [m] and an `angle` [rad]."""

    tools: tuple[Frame, Frame]
    distance: float
    angle: float

    def constraint(self, problem: Problem) -> RigidPair:
        """The constraint for a problem's start. The distance is measured at the second tool. Raises BlazeError."""
        urdf = problem.robot.urdf
        q = problem.start.position
        first, second = (tool.moving_anchor(urdf, problem.scene) for tool in self.tools)
        check_separate(urdf, [first.link, second.link])
        at_second = ToolFrame(first.link, invert(urdf.link_pose(first.link, q)) @ second.pose(urdf, q))
        return RigidPair(problem.robot, (at_second, second), self.distance, self.angle)


def followers(problem: Problem, leaders: list[ToolFrame]) -> list[tuple[int, ToolFrame]]:
    """The frames that a problem's rigid pairs take along with some tools, each with the index of its leader."""
    urdf = problem.robot.urdf
    led = {urdf.link(tool.link).joint for tool in leaders}
    found = []
    for pair in (one for one in problem.constraints if isinstance(one, RigidPair)):
        for index, leader in enumerate(leaders):
            if (tool := pair.follower(leader)) and urdf.link(tool.link).joint not in led:
                led.add(urdf.link(tool.link).joint)
                found.append((index, tool))
    return found
