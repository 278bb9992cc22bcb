"""Blending the motions of consecutive task steps into one, where a step has a blend radius."""

import itertools
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from blaze_ros.dynamics.links import Link
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.limits import Limits
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.paths.blending import BlendPart, blended, overlap_of
from blaze_ros.planning.tasks.actions import MoveAction, TaskAction
from blaze_ros.planning.tasks.attachments import allow_resting
from blaze_ros.planning.tasks.steps import Task

RETRIES = (1.0, 0.5)  # of the overlaps, before a run is cut in two

logger = logging.getLogger("blaze_ros")


def joined_actions(task: Task, actions: Sequence[TaskAction], budget: Budget) -> Iterator[TaskAction]:
    """A task's actions with consecutive motions blended into one, where they have a blend radius. Raises Refusal."""
    for is_motion, group in itertools.groupby(actions, key=lambda action: isinstance(action, MoveAction)):
        if not is_motion:
            yield from group
            continue
        motions = [action for action in group if isinstance(action, MoveAction)]
        _check_radii(task, motions)
        run = motions[:1]
        overlaps: list[float] = []
        for before, after in itertools.pairwise(motions):
            if overlap := _overlap(before, after):
                overlaps.append(overlap)
                run.append(after)
                continue
            _note_stop(task, before)
            yield from _joined(task, run, overlaps, budget)
            run = [after]
            overlaps = []
        yield from _joined(task, run, overlaps, budget)


def _check_radii(task: Task, motions: Sequence[MoveAction]) -> None:
    """Some of each motion must lie outside the spheres at its ends."""
    for before, motion in zip([None, *motions], motions, strict=False):
        first, last = (one.blend if one and one.is_blend_asked else 0.0 for one in (before, motion))
        if not first + last:
            continue
        culprit = motion if last or not before else before
        positions = _leg(culprit).point.positions(
            motion.trajectory.sample(np.linspace(0, motion.trajectory.duration))[0]
        )
        from_ends = np.linalg.norm(positions - positions[[0, -1], None], axis=2)
        if from_ends[0, -1] <= first + last and not ((from_ends[0] > first) & (from_ends[1] > last)).any():
            both = f"{first:g} and {last:g}" if first and last else f"{first + last:g}"
            message = f"the blend radius is too large: a motion of {from_ends[0, -1]:.3f} m has no room for {both} m"
            raise Refusal(Reason.INVALID_TRAJECTORY, task.named(culprit.steps[0], message))


def _leg(motion: MoveAction) -> BlendPart:
    point = Link(motion.problem.robot, motion.tool.link, motion.tool.mount[:3, 3].tolist())
    return BlendPart(motion.trajectory, motion.problem.settings.limits, point, motion.tool_limits)


def _overlap(before: MoveAction, after: MoveAction) -> float:
    if not before.blend:
        return 0.0
    worlds = [world_for(motion.problem) for motion in (before, after)]
    return overlap_of(worlds, _leg(before), _leg(after), before.blend)


def _joined(task: Task, run: Sequence[MoveAction], overlaps: Sequence[float], budget: Budget) -> Iterator[MoveAction]:
    """One motion if that can be certified, and else as few as can."""
    if len(run) == 1:
        if run[0].trajectory.duration:
            yield replace(run[0], blend=0.0, is_blend_asked=False)
        return
    if motion := _as_one(run, overlaps, budget):
        yield motion
        return
    half = len(run) // 2
    _note_stop(task, run[half - 1])
    yield from _joined(task, run[:half], overlaps[: half - 1], budget)
    yield from _joined(task, run[half:], overlaps[half:], budget)


def _as_one(run: Sequence[MoveAction], overlaps: Sequence[float], budget: Budget) -> MoveAction | None:
    first = run[0].problem
    shared = tuple(one for one in first.constraints if all(one in motion.problem.constraints for motion in run))
    limits = _widest([motion.problem.settings.limits for motion in run])
    problem = replace(first, settings=replace(first.settings, limits=limits), constraints=shared)
    resting = tuple(place for motion in run for place in motion.resting)
    world = world_for(allow_resting(problem, resting))
    legs = [
        _leg(motion)._replace(constraints=tuple(one for one in motion.problem.constraints if one not in shared))
        for motion in run
    ]
    is_asked = any(motion.is_blend_asked for motion in run[:-1])
    with_stops = sum(motion.trajectory.duration for motion in run)
    for fraction in RETRIES:
        trajectory = blended(world, legs, fraction * np.array(overlaps), budget.check)
        if trajectory and (is_asked or trajectory.duration < with_stops):
            steps = tuple(dict.fromkeys(step for motion in run for step in motion.steps))
            parts = () if is_asked else tuple(run)
            return MoveAction(steps, problem, trajectory, resting=resting, tool=run[-1].tool, parts=parts)
    return None


def _widest(limits: Sequence[Limits]) -> Limits:
    kinds = ("upper", "velocity", "acceleration", "jerk", "torque", "command_torque")
    most = {kind: np.max([getattr(one, kind) for one in limits], axis=0) for kind in kinds}
    return Limits(lower=np.min([one.lower for one in limits], axis=0), **most)


def _note_stop(task: Task, motion: MoveAction) -> None:
    if motion.is_blend_asked:
        logger.warning("%s", task.named(motion.steps[0], "no safe blend was found, so the arm stops there"))
