"""A task among obstacles that move: each motion waits until its way is clear."""

from collections.abc import Sequence

from blaze_ros.certificate.moving import MAX_DELAY, MovingWorld
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.actions import MoveAction, TaskAction, WaitAction, first_position
from blaze_ros.planning.tasks.timeline import Timeline


def with_waits(task: Problem, actions: Sequence[TaskAction], *, may_wait: bool = True) -> tuple[TaskAction, ...]:
    """A task's actions, with a wait before each motion that a moving obstacle would meet.

    Raises NoPlan if that does not do, or if a wait is needed and the task `may_wait` for nothing.
    """
    if not task.scene.predicted:
        return tuple(actions)
    timeline = Timeline(task, actions)
    ends = [*(stage.start for stage in timeline.stages[1:]), timeline.trajectory.duration]
    timed: list[TaskAction] = []
    waited = 0.0
    for (start, action, before), end in zip(timeline.stages, ends, strict=False):
        moving = MovingWorld(before.robot, before.scene, before.settings)
        time = task.start_time + waited + start
        q = first_position(action)
        if not isinstance(action, MoveAction):
            fault = moving.fault_at_rest(q, time, end - start)
        elif (delay := moving.least_delay(action.trajectory, time, MAX_DELAY * may_wait)) is None:
            fault = moving.fault_in(action.trajectory, time)
        else:
            fault = None
            timed += [WaitAction(action.steps, q, delay)] if delay else []
            waited += delay
        if fault:
            cause = f"{fault.cause}, {time + fault.time - task.start_time:.2f} s into the task"
            raise NoPlan(Status.NOT_CERTIFIED, f"task[{action.steps[0]}]: {cause}")
        timed.append(action)
    return tuple(timed)
