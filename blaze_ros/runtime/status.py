"""What `blaze status` shows of the two nodes, as plain values. docs/commands.md describes the keys."""

import contextlib
import math

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.poses import split_pose
from blaze_ros.model.robot.gripper_choice import grippers_by_name
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.runtime.arm_controller import ArmController
from blaze_ros.runtime.execution_manager import ExecutionManager


def planner_status(manager: ExecutionManager) -> dict[str, object]:
    """The planner's part of `blaze status`: the robot's state, what moves it, and the scene. Unknowns are None."""
    linkages = manager.joints.linkages
    robot = manager.scene.robot_with(linkages)
    status: dict[str, object] = {
        "robot": robot.urdf.model.name,
        "joints": None,
        "tool": None,
        "gripper": robot.gripper and linkages.get(robot.gripper.joint),
        "activity": "planned motion" if manager.is_arm_taken else manager.servo.mode,
        "is_moving": not manager.joints.is_still,
        "last_outcome": manager.last_outcome._asdict(),
        "scene": _scene_status(manager.scene.newest.state),
    }
    if len(robot.grippers) > 1:
        status["grippers"] = {name: linkages.get(gripper.joint) for name, gripper in grippers_by_name(robot).items()}
    with contextlib.suppress(BlazeError):
        q = manager.joints.positions()
        position, orientation = split_pose(robot.urdf.link_pose(robot.tool_link, q))
        status["joints"] = dict(zip(robot.joint_names, q.tolist(), strict=True))
        names = {"link": robot.tool_link, "frame": robot.urdf.base_link}
        status["tool"] = {**names, "position": position, "orientation": orientation}
    return status


def controller_status(controller: ArmController, loop_rate: float) -> dict[str, object]:
    """The controller's part of `blaze status`: the kind of arm, its payload [kg], its fault and the loop's rate.

    `loop_rate` [Hz] is infinite in waypoint mode, and is then reported as None.
    """
    fault = controller.loop.describe_failure() or controller.status.fault
    return {
        "arm": controller.parameters.keys.arm,
        "control": "waypoints" if controller.parameters.follows_waypoints else "torque",
        "is_moving": not controller.status.at_rest,
        "payload": controller.status.payload_mass,
        "loop_rate": loop_rate if math.isfinite(loop_rate) else None,
        "fault": str(fault) if fault else None,
    }


def _scene_status(state: PlanningScene) -> dict[str, object]:
    shapes = state.map.shapes if state.map else []
    cells = sum(int(np.ptp(shape.spans, axis=1).prod(axis=1).sum()) for shape in shapes)
    blocked = None
    try:
        state.scene()
    except BlazeError as error:
        blocked = str(error)
    held = {name: entry.mass for name, entry in state.held.items()}
    intervals = {load.name: load.known_mass for load in state.attached if load.mass_uncertainty}
    return {
        "objects": list(state.objects),
        "held": held,
        "mass_intervals": intervals,
        "map_cells": cells,
        "blocked": blocked,
    }
