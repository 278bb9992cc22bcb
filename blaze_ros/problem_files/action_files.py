"""The file of a planned task's actions, as `blaze plan -o` writes it."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import voluptuous as vol

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.files import errors_naming
from blaze_ros.formats.schema import Check
from blaze_ros.formats.yaml_json import read_document
from blaze_ros.model.scene.masses import check_mass
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.model.trajectory_file import as_json, check_points
from blaze_ros.planning.solution_check import in_joint_order
from blaze_ros.planning.tasks.actions import AttachAction, GripAction, MoveAction, TaskAction, WaitAction
from blaze_ros.planning.tasks.replay import StoredAction
from blaze_ros.planning.tasks.steps import Task

FORMAT_VERSION = 1


def actions_text(actions: Sequence[TaskAction]) -> str:
    """The text of an actions file, with a line for each action."""
    lines = ",\n".join(map(_as_json, actions))
    return f'{{"version": {FORMAT_VERSION}, "actions": [\n{lines}\n]}}\n'


def read_actions(path: Path, task: Task) -> list[StoredAction]:
    """The actions in a file, which are for a task's robot and steps. Raises BlazeError."""
    if path.suffix.lower() == ".csv":
        raise BlazeError(f"{path}: CSV holds one motion, and a task needs the JSON that `blaze plan -o` writes")
    document = read_document(path)
    checks: dict[str, Check[Any]] = {
        "version": schema.format_version(FORMAT_VERSION),
        "actions": schema.list_of(_action_schema(task)),
    }
    with errors_naming(path):
        return list(schema.validate(schema.record(checks, required=["actions"]), document)["actions"])


def _as_json(action: TaskAction) -> str:
    fields: dict[str, object] = {"kind": action.kind, "steps": action.steps}
    if isinstance(action, MoveAction):
        motion = action.trajectory
        fields["trajectory"] = json.loads(as_json(motion.joint_names, motion.times, motion.columns))
    elif isinstance(action, GripAction):
        fields |= {"joint": action.gripper.joint, "position": action.position}
        fields |= {} if action.force is None else {"force": action.force}
    elif isinstance(action, WaitAction):
        fields["seconds"] = action.seconds
    elif isinstance(action, AttachAction):
        fields |= {"name": action.name, "link": action.attach.link, "mass": action.attach.mass}
    else:
        fields["name"] = action.name
    return json.dumps(fields)


def _action_schema(task: Task) -> Check[StoredAction]:
    def trajectory_of(document: object) -> Trajectory:
        names, points = check_points(document)
        if points.velocities is None or points.accelerations is None or points.times[0]:
            raise BlazeError("it needs velocities and accelerations, and times that rise from 0")
        rows = points.positions, points.velocities, points.accelerations, np.zeros_like(points.positions)
        return in_joint_order(Trajectory(names, points.times, *rows), task.robot)

    keys: dict[str, dict[str, Check[Any]]] = {
        "move": {"trajectory": schema.converted(schema.unchecked, trajectory_of)},
        "grip": {"joint": schema.name, "position": schema.FINITE, "force": schema.NOT_NEGATIVE},
        "attach": {"name": schema.name, "link": schema.name, "mass": check_mass},
        "detach": {"name": schema.name},
        "wait": {"seconds": schema.NOT_NEGATIVE},
    }
    common: dict[str, Check[Any]] = {
        "kind": schema.one_of(keys, "kind of action"),
        "steps": schema.list_of(schema.whole_number),
    }

    def check(value: object) -> StoredAction:
        if not isinstance(value, Mapping):
            raise vol.Invalid(f"expected a map with a kind, got {schema.describe_value(value)}")
        own = keys[common["kind"](schema.respell_keys(value, common).get("kind"))]
        values = schema.record(common | own, required=(common | own).keys() - {"force"})(value)
        steps = tuple(values.pop("steps"))
        if not steps or not all(0 <= step < len(task.steps) for step in steps):
            raise vol.Invalid(f"its steps must be from 0 to {len(task.steps) - 1}, as in the problem's task")
        return StoredAction(values.pop("kind"), steps, values)

    return check
