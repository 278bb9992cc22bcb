"""The straight approach and retreat of a pick or a place."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import make_pose
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.paths.cartesian import CartesianLimits
from blaze_ros.planning.paths.interpolation import JointPath
from blaze_ros.planning.paths.segments import MAX_STEP_LENGTH, CartesianSegment, Polyline
from blaze_ros.planning.problem import Problem, starting_at
from blaze_ros.planning.tasks import moves
from blaze_ros.planning.tasks.actions import MoveAction
from blaze_ros.planning.tasks.attachments import allow_resting
from blaze_ros.planning.tasks.candidates import StepContext, StepFailure
from blaze_ros.planning.tasks.steps import Travel

LEAD = 0.03  # m by which an approach or a retreat is lengthened where there is room, to blend with the free move
LENGTHS = 5  # that are tried of a travel that may be shortened


class StraightLine:
    """A straight line of a tool, by as much of a `travel` as is safe, from a problem's start. It adds a `lead` [m]."""

    def __init__(
        self, context: StepContext, problem: Problem, tool: ToolFrame, travel: Travel, *, may_lead: bool
    ) -> None:
        self._context = context
        self._problem = problem
        self._tool = tool
        self._resting = context.resting_at(context.state.q)
        self._eased = allow_resting(problem, self._resting)
        self.lead, self._parts = self._longest(travel, may_lead=may_lead)

    @property
    def outer_end(self) -> Floats:
        """The joint positions (n,) at the far end of the straight line."""
        return self._parts[-1][1].path[-1] if self._parts else self._problem.start.position

    def outwards(self) -> list[MoveAction]:
        """The action that moves along the straight line to its far end, or none if it has no length."""
        return [replace(self._timed(segment, path), blend=self.lead) for segment, path in self._parts]

    def inwards(self) -> list[MoveAction]:
        """The action that moves back from the straight line's far end, or none if it has no length."""
        return [self._timed(segment.reversed(), JointPath(path.path[::-1])) for segment, path in self._parts]

    def _longest(self, travel: Travel, *, may_lead: bool) -> tuple[float, list[tuple[CartesianSegment, JointPath]]]:
        """The lead [m] and the parts of the longest line that is safe. Raises StepFailure if the shortest is not."""
        length = float(np.linalg.norm(travel.displacement))
        if may_lead and length:
            with suppress(StepFailure):
                return LEAD, self._interpolated(travel.displacement * (1 + LEAD / length))
        for share in np.linspace(1, travel.least_share, LENGTHS)[:-1] if travel.least_share < 1 else ():
            with suppress(StepFailure):
                return 0.0, self._interpolated(share * travel.displacement)
        return 0.0, self._interpolated(travel.least_share * travel.displacement)

    def _interpolated(self, travel: Floats) -> list[tuple[CartesianSegment, JointPath]]:
        here = self._problem.robot.urdf.link_pose(self._tool.link, self._problem.start.position)
        segments = Polyline([here, make_pose(travel.tolist()) @ here]).segments(tolerance=0.0, step=MAX_STEP_LENGTH)
        paths = moves.paths_along(
            self._eased, self._tool, segments, self._context.budget, may_rescue=False, called="that pose"
        )
        return list(zip(segments, paths, strict=True))

    def _timed(self, segment: CartesianSegment, path: JointPath) -> MoveAction:
        trajectory = moves.timed_whole(world_for(self._eased), segment, path, CartesianLimits(), self._context.budget)
        problem = starting_at(self._problem, path.path[0])
        return MoveAction((self._context.number,), problem, trajectory, self._resting, self._tool)
