"""The free moves of a task that may be planned again while it runs."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, replace

import numpy as np

from blaze_ros.execution.certified_motion import CertifiedMotion, SceneSnapshot
from blaze_ros.execution.motion_sources import PlannedMotion
from blaze_ros.execution.task_validation import TaskMotion
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Refusal
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.settings import Settings
from blaze_ros.planning.problem import Goal
from blaze_ros.planning.tasks.actions import MoveAction, TaskAction


class FreeTaskMotion(PlannedMotion):
    """A motion source for a task's free move. It runs as it was planned, or else takes another path to its end.

    It ends at the same joint positions either way, so the later steps stay valid. `settings` are the running system's.
    """

    def __init__(self, snapshot: Callable[[], SceneSnapshot], settings: Settings, motion: MoveAction) -> None:
        asked = motion.problem
        group = asked.robot.planning_group
        own = replace(
            settings, limits=_narrowest(settings.limits, asked.settings.limits), time_budget=asked.settings.time_budget
        )
        problem = replace(asked, settings=own).towards(Goal(motion.trajectory.positions[-1]))

        def group_snapshot() -> SceneSnapshot:
            newest = snapshot()
            return newest._replace(robot=newest.robot.for_group(group.name)) if group else newest

        self._planned = TaskMotion(group_snapshot, settings, motion)
        super().__init__(self._planned.snapshot, lambda _: problem)

    def from_rest(self, q: Floats, cancel: threading.Event) -> CertifiedMotion:
        """The planned motion if the arm is at its start, q (n,), and it is still safe, or else a new one."""
        with suppress(Refusal):
            return self._planned.from_rest(q, cancel)
        return super().from_rest(q, cancel)


def with_free_moves_apart(actions: Sequence[TaskAction]) -> Iterator[TaskAction]:
    """A task's actions without the blends that tie a free move to a fixed path, unless the user has asked for them."""
    for action in actions:
        if isinstance(action, MoveAction) and any(part.is_free for part in action.parts):
            yield from (part for part in action.parts if part.trajectory.duration)
        else:
            yield action


def _narrowest(first: Limits, second: Limits) -> Limits:
    least = {kind.name: np.minimum(getattr(first, kind.name), getattr(second, kind.name)) for kind in fields(Limits)}
    return Limits(**least | {"lower": np.maximum(first.lower, second.lower)})
