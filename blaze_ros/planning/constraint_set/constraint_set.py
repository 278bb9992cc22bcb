"""Constraints that hold together, and the goals, path constraints and limits that a problem takes from them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.planning.constraint_set.parts import ConstraintEvaluation, JointRange, OrientationRange, PositionRegion
from blaze_ros.planning.ik.targets import PathConstraint
from blaze_ros.planning.problem import Goal, LinkTarget, StartState, check_separate

MAX_COMBINATIONS = 1000


@dataclass(frozen=True)
class KinematicConstraintSet:
    """A set of joint, position and orientation constraints that must all hold, as MoveIt's Constraints message is."""

    ranges: Sequence[JointRange] = ()
    regions: Sequence[PositionRegion] = ()
    orientations: Sequence[OrientationRange] = ()

    def in_base(self, urdf: Urdf, q: Floats) -> "KinematicConstraintSet":
        """A copy with its link-relative constraints moved to the base frame, at joint positions q (n,)."""
        regions = [region.in_base(urdf, q) for region in self.regions]
        return KinematicConstraintSet(self.ranges, regions, [part.in_base(urdf, q) for part in self.orientations])

    def evaluate(self, q: Floats) -> Iterator[ConstraintEvaluation]:
        """The result of each constraint at joint positions q (n,): of joints, then positions, then orientations."""
        for parts in (self.ranges, self.regions, self.orientations):
            for part in parts:
                yield part.evaluate(q)

    def are_met(self, q: Floats) -> bool:
        """Whether the joint positions q (n,) meet every constraint of the set."""
        return all(evaluation.met for evaluation in self.evaluate(q))

    def goals(self, urdf: Urdf, limits: Limits) -> list[Goal]:
        """The constraint set as planning goals, one for each solid of its position region. Raises Refusal."""
        joints = np.full(len(urdf.joint_names), np.nan)
        spread = np.zeros((2, len(urdf.joint_names)))
        for entry in self.ranges:
            if not np.isnan(joints[entry.joint]):
                raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, f"{entry.name} is constrained twice")
            joints[entry.joint] = entry.goal_position(limits)
            spread[:, entry.joint] = entry.goal_spread(joints[entry.joint])
        by_tool = [part._goal_targets() for part in self._by_tool(urdf)]
        check_separate(urdf, [targets[0].link for targets in by_tool])
        if not by_tool:
            return [Goal(joints, None, spread)]
        if math.prod(map(len, by_tool)) > MAX_COMBINATIONS:
            message = f"the regions of a goal's tools have over {MAX_COMBINATIONS} combinations of shapes"
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)
        return [Goal(joints, first, spread, tuple(others)) for first, *others in itertools.product(*by_tool)]

    def path_constraints(self, robot: Robot) -> tuple[PathConstraint, ...]:
        """The set's orientation and position constraints, as ones to keep all along a motion. Raises Refusal."""
        choices = [[orientation.target(orientation.link)] for orientation in self.orientations]
        choices += [[region.target(solid) for solid in region.solids] for region in self.regions]
        try:
            constraints = [PathConstraint(robot, targets) for targets in choices]
        except BlazeError as error:
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, str(error)) from None
        return tuple(constraint for constraint in constraints if constraint.binds)

    def admits(self, goal: Goal) -> bool:
        """Whether a goal's joint positions, with their tolerances, overlap the set's joint constraints."""
        below, above = np.zeros((2, len(goal.joints))) if goal.spread is None else goal.spread
        goal_lowest = goal.joints - below
        goal_highest = goal.joints + above
        for entry in self.ranges:
            lowest, highest = entry.bounds_near(np.nan_to_num(goal.joints))
            if goal_highest[entry.joint] < lowest or goal_lowest[entry.joint] > highest:
                return False
        return True

    def narrow_limits(self, limits: Limits, q_start: Floats) -> Limits:
        """Joint limits narrowed to the set's joint constraints. Raises Refusal if `q_start` (n,) is outside those."""
        lower = limits.lower.copy()
        upper = limits.upper.copy()
        for entry in self.ranges:
            lowest, highest = entry.bounds_near(q_start)
            j = entry.joint
            if not lowest < highest:
                raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, "a path constraint needs tolerances above 0")
            if not lowest <= q_start[j] <= highest:
                message = f"at the start, {entry.name} is {q_start[j]:.4g}, outside its path constraint"
                raise Refusal(Reason.START_BREAKS_CONSTRAINT, f"{message} of {lowest:.4g} to {highest:.4g}")
            lower[j] = max(lower[j], lowest)
            upper[j] = min(upper[j], highest)
        return replace(limits, lower=lower, upper=upper)

    @property
    def _links(self) -> list[str]:
        return [region.link for region in self.regions] + [orientation.link for orientation in self.orientations]

    def _by_tool(self, urdf: Urdf) -> Iterator["KinematicConstraintSet"]:
        """The position and orientation constraints on each set of links that move as one."""
        for joint in dict.fromkeys(urdf.link(link).joint for link in self._links):
            yield KinematicConstraintSet(
                regions=[part for part in self.regions if urdf.link(part.link).joint == joint],
                orientations=[part for part in self.orientations if urdf.link(part.link).joint == joint],
            )

    def _goal_targets(self) -> list[LinkTarget]:
        if len(self.regions) > 1 or len(self.orientations) > 1:
            message = "a goal may have one position and one orientation constraint for each tool"
            raise Refusal(Reason.INVALID_GOAL_CONSTRAINTS, message)
        link = self._links[0]
        turned = self.orientations[0].target(link) if self.orientations else LinkTarget(link, None, None)
        if not self.regions:
            return [turned]
        (region,) = self.regions
        return [
            replace(turned, position=solid.pose[:3, 3], offset=region.offset, region=solid) for solid in region.solids
        ]


def goals_among(
    choices: Sequence[KinematicConstraintSet],
    *,
    path: KinematicConstraintSet,
    urdf: Urdf,
    limits: Limits,
    start: StartState,
    is_exact: bool = False,
) -> tuple[Goal, ...]:
    """The planning goals for alternative goal constraint sets, or just the `start` if it rests and meets one.

    Args:
        path: What must hold all along the motion. Refusal is raised if its joint ranges exclude every goal.
        is_exact: Whether each goal is the centre of its constraints, whatever their tolerances.
    """
    goals = tuple(goal for choice in choices for goal in choice.goals(urdf, limits))
    if not any(path.admits(goal) for goal in goals):
        raise Refusal(Reason.GOAL_BREAKS_CONSTRAINT, "the goal is outside the path's range for a joint")
    q = start.position
    if is_exact:
        return tuple(_at_centre(goal, q) for goal in goals)
    rests_within_limits = (limits.lower <= q).all() and (q <= limits.upper).all() and not start.velocity.any()
    if rests_within_limits and any(choice.are_met(q) for choice in choices):
        return (Goal(q),)
    return goals


def _at_centre(goal: Goal, q: Floats) -> Goal:
    """A goal without its tolerances. If it has no pose, the joints that it does not name stay at q (n,)."""
    if goal.target is None:
        return Goal(np.where(np.isnan(goal.joints), q, goal.joints))
    first, *others = (replace(target, region=None, angles=np.zeros(3), angle_axes=None) for target in goal.targets)
    return Goal(goal.joints, first, other_targets=tuple(others))
