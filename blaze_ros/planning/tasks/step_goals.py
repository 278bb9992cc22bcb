"""Whether the arm has done what a task's step asks for. Each function gives a sentence if not, and else None."""

from collections.abc import Sequence

import numpy as np

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.urdf import Urdf
from blaze_ros.model.tool_frames import ToolFrame
from blaze_ros.model.trajectory import Trajectory, joined
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.problem import Goal, Problem
from blaze_ros.planning.solution_check import NEAR, goal_misses
from blaze_ros.planning.tasks.attachments import obstacle_named
from blaze_ros.planning.tasks.layout import lay_out
from blaze_ros.planning.tasks.steps import Arc, ArmStep, Line, Move, Pick, PickOrPlace, Place

OFF_PATH = 0.003  # m, and about as many rad, that a link may be off a step's path or pose
SAMPLES = 400  # of a motion along a path


def missed_goal(step: ArmStep, begin: Problem | None, end: Problem, motions: Sequence[Trajectory]) -> str | None:
    """Check a move, a line or an arc that went from `begin` to `end` by some motions.

    `begin` is None if the step was blended with the one before it. Only the goal of a move is then checked.
    """
    q = end.start.position
    if isinstance(step, Move) and isinstance(step.goal, Goal):
        miss = goal_misses(world_for(end), step.goal.anchored(end.robot.urdf, end.scene), q[None]).item()
        return f"the arm ends {miss:.3g} from the goal" if miss > NEAR else None
    if begin is None or not isinstance(step, Line | Arc):
        return None
    _, tool, segments, _ = lay_out(step, begin)
    if not segments:
        return None
    tools = [tool, *(other for other, _ in segments[0].other_tools)]
    by_segment = [[segment.poses, *(poses for _, poses in segment.other_tools)] for segment in segments]
    paths = zip(tools, map(np.concatenate, zip(*by_segment, strict=True)), strict=True)
    return next(filter(None, (_missed_path(end.robot.urdf, *path, q, motions) for path in paths)), None)


def _missed_path(urdf: Urdf, tool: ToolFrame, poses: Floats, end: Floats, motions: Sequence[Trajectory]) -> str | None:
    """Check that some motions take a tool through its poses (M, 4, 4), to the joint positions `end` (n,)."""
    if not motions or np.abs(tool.pose(urdf, end) - poses[-1]).max() > OFF_PATH:
        return f"{tool.link} does not end where its path does"
    motion = joined(motions)
    passed = np.array([tool.pose(urdf, q)[:3, 3] for q in motion.sample(np.linspace(0, motion.duration, SAMPLES))[0]])
    between_samples = np.linalg.norm(np.diff(passed, axis=0), axis=1).max() / 2
    miss = max(float(np.linalg.norm(passed - point, axis=1).min()) for point in poses[:, :3, 3])
    return f"{tool.link} misses its path by {1000 * miss:.0f} mm" if miss > OFF_PATH + between_samples else None


def missed_pose(step: PickOrPlace, after: Problem) -> str | None:
    """Check a pick or a place, given the robot and the scene just `after` the object was taken or left."""
    if isinstance(step, Place):
        key, poses, pose = "at", step.at, obstacle_named(after.scene, step.name).solids[0].pose
    else:
        assert isinstance(step, Pick)
        key, poses, pose = "grasps", step.grasps, after.robot.urdf.link_pose(step.link, after.start.position)
    is_met = not poses or any(np.abs(pose - given).max() <= OFF_PATH for given in poses)
    return None if is_met else f"it takes none of the poses under `{key}`"
