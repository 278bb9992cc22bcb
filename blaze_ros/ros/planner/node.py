"""The planner node, which stands in for MoveIt's move_group."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.execution.garbage import limit_pauses
from blaze_ros.parameters.names import PLANNER
from blaze_ros.planning.planner import warm_up
from blaze_ros.ros.planner.cameras import Cameras
from blaze_ros.ros.planner.controller_goals import ControllerGoals
from blaze_ros.ros.planner.descriptions import Descriptions
from blaze_ros.ros.planner.display import Display
from blaze_ros.ros.planner.execution import Execution
from blaze_ros.ros.planner.gate import Gate
from blaze_ros.ros.planner.motion_servers import MotionServers
from blaze_ros.ros.planner.motions import Motions
from blaze_ros.ros.planner.parameters import Configuration
from blaze_ros.ros.planner.queries import Queries
from blaze_ros.ros.planner.robot_changes import RobotChanges
from blaze_ros.ros.planner.scene_files import SceneFiles
from blaze_ros.ros.planner.scene_monitor import SceneMonitor
from blaze_ros.ros.planner.scene_publisher import ScenePublisher
from blaze_ros.ros.planner.supervision import Supervision
from blaze_ros.ros.runtime import Runtime
from blaze_ros.ros.servo.by_touch import ByTouch
from blaze_ros.ros.servo.runner import Runner
from blaze_ros.ros.servo.streams import Streams
from blaze_ros.ros.stop_bell import StopBell

SWITCH_INTERVAL = 0.001  # s that a worker may keep the executor waiting, each time that wants the interpreter


@dataclass(frozen=True)
class PlannerNode:
    """What must end with the node: its requests, and then the threads that the `closers` stop, in that order."""

    gate: Gate
    closers: tuple[Callable[[], None], ...]

    async def shut_down(self) -> None:
        """Interrupt every request, and wait until each has been answered."""
        await self.gate.shut_down()

    def close(self) -> None:
        """Stop the node's threads."""
        self.gate.interrupt_all("the planner is ending")
        for close in self.closers:
            close()


def build(runtime: Runtime) -> PlannerNode:
    """Publish the descriptions, compile the kernels, and then advertise the planner's topics, services and actions."""
    configuration = Configuration(runtime.node)
    descriptions = Descriptions(runtime, configuration)
    refusal = _configure(configuration, descriptions)  # first, since MoveIt's clients wait only 10 s for descriptions
    warm_up()  # before the rest is advertised, so that no client's first request waits for the compiler
    limit_pauses()
    sys.setswitchinterval(SWITCH_INTERVAL)
    # Before the subscription to joint_states: a controller whose states arrive then knows where to send its answers.
    controller = ControllerGoals(runtime, configuration)
    gate = Gate(runtime, configuration.parameters.controller)
    monitor = SceneMonitor(runtime, configuration)
    cameras = Cameras(runtime, configuration, monitor)
    SceneFiles(runtime, configuration, monitor)
    publisher = ScenePublisher(runtime, configuration, monitor)
    display = Display(runtime, configuration, monitor)
    execution = Execution(runtime, configuration, scene=monitor, controller=controller)
    changes = RobotChanges(runtime, configuration, descriptions, scene=monitor, execution=execution)
    if refusal:
        changes.refuse(refusal)
    motions = Motions(runtime, configuration, monitor=monitor, execution=execution, display=display, changes=changes)
    queries = Queries(runtime, configuration, monitor, display)
    servo = Runner(runtime, configuration, monitor, claim=lambda: motions.claim() or cameras.objection())
    gate.on_stop += [execution.stop, servo.stop]
    Streams(runtime, servo)
    by_touch = ByTouch(runtime, configuration, servo)
    Supervision(runtime, configuration, gate, scene=monitor, motions=motions, servo=servo)
    bell = StopBell(PLANNER, runtime.node.get_namespace(), gate.stop)
    runtime.on_tick.append(bell.poll)
    MotionServers(runtime, configuration, gate, motions, cameras)
    runtime.log.info(f"Ready to plan for group '{configuration.robot.arm.name}'")
    parts = motions, monitor, queries, publisher, display, by_touch, bell
    return PlannerNode(gate, closers=tuple(part.close for part in parts))


def _configure(configuration: Configuration, descriptions: Descriptions) -> BlazeError | None:
    """Adopt the first description. If one from the topic is refused, `robot` stands in, and it returns why."""
    text = descriptions.first()
    try:
        _adopt(configuration, descriptions, text)
    except BlazeError as error:
        if text == configuration.given_urdf:
            raise
        _adopt(configuration, descriptions, "")
        return error
    return None


def _adopt(configuration: Configuration, descriptions: Descriptions, text: str) -> None:
    described = configuration.read(text)
    descriptions.announce(described)
    configuration.adopt(configuration.checked_for(described))
