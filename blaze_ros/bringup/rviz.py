"""Starting RViz once the planner is ready, with a layout for its robot. The launch files use it as rviz2's prefix.

MoveIt's panel waits only a few seconds for the robot's state, and then shows a goal of all zeros as the present state.
A prefix keeps the namespace and the remappings of an including launch file, which an event handler would lose.
"""

import contextlib
import hashlib
import itertools
import math
import os
import signal
import sys
from pathlib import Path

import yaml

from blaze_ros.errors import BlazeError
from blaze_ros.formats.files import cache_folder, write_atomically
from blaze_ros.model.robot.robot import Robot
from blaze_ros.ros.client.motions import robot_in
from blaze_ros.ros.client.planner import Client
from blaze_ros.ros.client.system import SystemClient

NAMESPACE_RULE = "__ns:="
POLL_PERIOD = 0.2  # s
POLLS_BEFORE_NOTICE = 25
PANEL = "moveit_rviz_plugin/MotionPlanning"


def layout_for(template: Path, robot: Robot, namespace: str) -> Path:
    """A copy of an RViz layout for a robot in a namespace. A copy that its user has saved from RViz is kept."""
    layout = yaml.safe_load(template.read_bytes())
    manager = layout["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = robot.urdf.base_link
    for display in manager["Displays"]:
        if display["Class"] == PANEL:
            display["Move Group Namespace"] = namespace.rstrip("/")
            display["Planning Request"]["Planning Group"] = robot.arm.name
    text = yaml.safe_dump(layout, sort_keys=False)
    path = cache_folder() / "rviz" / f"{template.stem}-{hashlib.sha256(text.encode()).hexdigest()[:8]}.rviz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    return path


def wait_for_robot(namespace: str, *, needs_state: bool) -> Robot:
    """The robot of the planner in a namespace, once that is ready and, if need be, knows where the arm is."""
    with Client(namespace) as client:
        client.until(client.move_action.server_is_ready, timeout=math.inf)
        system = SystemClient(client)
        polls = itertools.count()
        while True:
            with contextlib.suppress(BlazeError):
                if not needs_state or system.status()["joints"] is not None:
                    return robot_in(system.model())
            if next(polls) == POLLS_BEFORE_NOTICE:
                print("RViz opens once the planner hears joint_states, or with motion_planning:=false", flush=True)
            client.pause(POLL_PERIOD)


def main(command: list[str]) -> None:
    """Become RViz's `command`, which names a layout after `-d`."""
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))
    namespace = next((word.removeprefix(NAMESPACE_RULE) for word in command if word.startswith(NAMESPACE_RULE)), "/")
    at = command.index("-d") + 1
    template = Path(command[at])
    robot = wait_for_robot(namespace, needs_state=PANEL in template.read_text())
    try:
        command[at] = str(layout_for(template, robot, namespace))
    except (OSError, BlazeError) as error:
        print(f"RViz gets a layout that may not suit this robot or namespace: {error}", flush=True)
    os.execvp(command[0], command)


if __name__ == "__main__":
    main(sys.argv[1:])
