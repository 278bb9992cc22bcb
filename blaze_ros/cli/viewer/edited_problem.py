"""A problem file as it is edited on the page. What is planned is always read from the document that would be saved."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from blaze_ros.formats import schema
from blaze_ros.formats.yaml_json import as_yaml, read_document
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import split_pose
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.problem_files.loading import check_problem, load_motion_problem

DIGITS = 4  # of a position [m]; a quaternion gets two more
POSE_KEYS = ("position", "orientation", "rpy")


@dataclass(frozen=True, eq=False)
class EditedProblem:
    """A problem file as edited in the viewer: its YAML `document` and its `problem`. Bad edits raise BlazeError."""

    path: Path
    document: Mapping[str, Any]
    problem: MotionProblem

    @classmethod
    def of(cls, path: Path, problem: MotionProblem) -> "EditedProblem":
        """The editable form of the problem file at `path`, from which `problem` has been loaded."""
        return cls(path, _plain_keys(read_document(path)), problem)

    @property
    def text(self) -> str:
        """The edited problem file as YAML. The paths in it are relative to the original file's folder."""
        return as_yaml(dict(self.document))

    @property
    def link(self) -> str:
        """The name of the link that the viewer's goal marker moves: the pose goal's link, or the tool that it moves."""
        goal = self.problem.goals[0]
        robot = self.problem.robot
        if goal.target:
            return goal.target.link
        named = {joint for joint, at in zip(robot.joint_names, goal.joints, strict=True) if np.isfinite(at)}
        tools = [robot.tool_link, *(group.tip_link for group in robot.srdf.groups.values() if group.tip_link)]
        return next((tool for tool in tools if named & set(robot.urdf.joints_before(tool))), robot.tool_link)

    @property
    def obstacles(self) -> list[Obstacle]:
        """The obstacles that the problem file lists itself, in its order. Only these can be edited."""
        scene = self.problem.scene.at(0.0)
        by_name = {obstacle.name: obstacle for obstacle in scene.obstacles}
        ids = (schema.respell_keys(entry, ["id"]).get("id") for entry in self._entries)
        return [by_name[schema.name(name) if name is not None else f"obstacles[{i}]"] for i, name in enumerate(ids)]

    def with_goal(self, pose: Floats) -> "EditedProblem":
        """A copy of the problem with its goal at a pose (4, 4). Tolerances, free axes and other arms' goals stay."""
        goal = self.problem.goals[0]
        robot = self.problem.robot
        placed = _pose_keys(pose)
        if goal.target is None:
            carrying = robot.urdf.joints_before(self.link)
            given = zip(robot.joint_names, goal.joints.tolist(), strict=True)
            others = {joint: position for joint, position in given if joint not in carrying and np.isfinite(position)}
            linked = placed | ({"link": self.link} if self.problem.tool else {})
            return self._with(goal={"pose": linked} | ({"joints": others} if others else {}))
        if goal.target.position is None:
            del placed["position"]
        if goal.target.rotation is None:
            del placed["orientation"]
        written = _plain_keys(self.document["goal"])
        key = "pose" if "pose" in written else next(iter(written))  # or else the first of several tools
        return self._with(goal=written | {key: _without_pose(written.get(key)) | placed})

    def with_obstacle_at(self, index: int, pose: Floats) -> "EditedProblem":
        """A copy of the problem with the obstacle at `index` moved to a pose (4, 4) in the base frame."""
        entries = self._entries
        entries[index] = _without_pose(entries[index]) | _pose_keys(pose)
        return self._with(obstacles=entries)

    def with_obstacle(self, kind: str, size: object, position: Floats) -> "EditedProblem":
        """A copy of the problem with a new obstacle at a position (3,) [m]. `kind` and `size` are as in its file."""
        taken = {it.name for it in self.problem.scene.at(0.0).obstacles} | {
            it.name for it in self.problem.scene.attached
        }
        name = next(name for number in itertools.count(1) if (name := f"{kind}_{number}") not in taken)
        entry = {"id": name, kind: size, "position": position.round(DIGITS).tolist()}
        return self._with(obstacles=[*self._entries, entry])

    def without_obstacle(self, index: int) -> "EditedProblem":
        """A copy of the problem without the obstacle at `index` and its rules. The others keep their names."""
        named = [{"id": it.name} | _plain_keys(entry) for it, entry in zip(self.obstacles, self._entries, strict=True)]
        name = self.obstacles[index].name
        contacts, margins = (self.document.get(key) or [] for key in ("allowed_contacts", "margins"))
        rules = {
            "allowed_contacts": [pair for pair in contacts if not _has_name(pair, name)],
            "margins": [entry for entry in margins if not _has_name(_plain_keys(entry)["between"], name)],
        }
        changed = {key: kept for key, kept in rules.items() if key in self.document}
        return self._with(obstacles=named[:index] + named[index + 1 :], **changed)

    def read_again(self) -> "EditedProblem":
        """The problem as its file now has it. Raises BlazeError."""
        return self.of(self.path, load_motion_problem(self.path))

    @property
    def _entries(self) -> list[Any]:
        return list(self.document.get("obstacles") or [])

    def _with(self, **changes: object) -> "EditedProblem":
        document = {**self.document, **changes}
        problem = check_problem(document, self.path.parent)
        assert isinstance(problem, MotionProblem)
        return replace(self, document=document, problem=problem)


def _plain_keys(written: object) -> dict[str, Any]:
    """A map with its keys as the manual spells them. A file may have them in any letter case."""
    entries = written.items() if isinstance(written, Mapping) else ()
    return {str(key).strip().lower(): value for key, value in entries}


def _has_name(pair: Iterable[object], name: str) -> bool:
    return any(schema.match_spelling(str(member), [name]) == name for member in pair)


def _without_pose(written: object) -> dict[str, Any]:
    return {key: value for key, value in _plain_keys(written).items() if key not in POSE_KEYS}


def _pose_keys(pose: Floats) -> dict[str, object]:
    position, orientation = split_pose(pose)
    return {
        "position": (np.round(position, DIGITS) + 0.0).tolist(),
        "orientation": (np.round(orientation, DIGITS + 2) + 0.0).tolist(),
    }
