"""An arm that a program moves without ROS, under the nodes' own monitor and supervisor."""

import math
import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Literal

from numpy.typing import ArrayLike

from blaze_ros.api import steps
from blaze_ros.api.commands import Commands
from blaze_ros.api.controller import Controller
from blaze_ros.api.identifying import identify
from blaze_ros.api.performing import Performer
from blaze_ros.api.planner import Planner, RobotSource, in_joint_order, unfinished
from blaze_ros.api.poses import Goal, without_none
from blaze_ros.api.problems import vary
from blaze_ros.api.scene import set_masses
from blaze_ros.api.servo_fingers import ServoFingers
from blaze_ros.api.servoing import Guide, Servo, ServoThread, link_named, vector
from blaze_ros.errors import BlazeError
from blaze_ros.execution.identification.result import Identification
from blaze_ros.execution.servo.activities import GUARD_DISTANCES, GUARD_FORCES, GUARD_SPEEDS, Felt, Probe
from blaze_ros.formats import schema
from blaze_ros.formats.models import keys_of
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.parameters.controller import controller_parameters, controller_values
from blaze_ros.parameters.files import lay_over_defaults, nested
from blaze_ros.parameters.keys.planner import MarginKeys, PlannerKeys
from blaze_ros.parameters.planner import planner_parameters
from blaze_ros.parameters.system import describe
from blaze_ros.planning.problem import Problem
from blaze_ros.planning.result import REASONS, PlanResult
from blaze_ros.planning.tasks.actions import TaskResult
from blaze_ros.planning.tasks.search import plan_task

KINDS = ("sim", "kortex")


@dataclass(frozen=True, eq=False)
class State:
    """What an arm reports.

    Attributes:
        joints, velocities, torques: (n,) [rad, rad/s and N·m].
        pose: (4, 4) of the tool.
        gripper: The fingers' position [rad or m], or None if there are none.
        payload: What the controller carries [kg].
        is_moving: Whether the arm does.
        fault: What holds it until `reset`, or None.
        external_torques: (n,): what it feels from outside [N·m], or None in waypoint mode.
        wrench: (6,): that as a force [N] and a moment [N·m] at the tool, in the base's axes, or None.
    """

    joints: Floats
    velocities: Floats
    torques: Floats
    pose: Floats
    gripper: float | None
    payload: float
    is_moving: bool
    fault: str | None
    external_torques: Floats | None = None
    wrench: Floats | None = None


class Arm:
    """The built-in arm or a real one, for the length of a `with` block. Leaving that in any way brakes it.

    Commands run in their order. One that fails raises BlazeError once the arm rests, and drops those behind it.

    Args:
        robot: As for a `Planner`.
        parameters: Those of the two nodes, as nested maps.
        files: ROS parameter files, which lie beneath those.

    Attributes:
        planner: It has the arm's margins, and its `scene`.
    """

    def __init__(
        self,
        kind: Literal["sim", "kortex"] = "sim",
        robot: RobotSource | None = None,
        *,
        parameters: Mapping[str, object] | None = None,
        files: Sequence[str | os.PathLike[str]] = (),
    ) -> None:
        named = without_none(robot=os.fspath(robot) if isinstance(robot, os.PathLike) else robot)
        arm = schema.validate(schema.one_of(KINDS, "kind of arm"), kind)
        of_planner, of_controller = describe(arm, list(map(Path, files)), {**(parameters or {}), **named})
        self._controlled = controller_parameters(*controller_values(nested(of_controller.parameters)))
        model = self._controlled.robot
        values = lay_over_defaults(PlannerKeys, nested(of_planner.parameters))
        for name in sorted(
            values.keys() & {"robot_description", "robot_description_semantic", "robot_description_planning"}
        ):
            raise BlazeError(f"{name}: only the node takes it; describe the robot under `robot`")
        self._parameters = planner_parameters(values, model, controlled=model)
        self.planner = Planner(model, settings={name: values[name] for name in keys_of(MarginKeys) if name in values})
        self.scene = self.planner.scene
        if self._parameters.cameras:
            raise BlazeError("cameras: only the node subscribes to them; give their frames to scene.map")
        self.scene.map.configure(**asdict(self._parameters.map_settings))
        set_masses(self.scene, self._parameters.object_masses)
        if self._parameters.scene:
            self.scene.load(self._parameters.scene)
        self._commands: Commands | None = None
        self._has_servo = False

    def __enter__(self) -> "Arm":
        if self._commands:
            raise BlazeError("this arm is in use already")
        controller = Controller(self._controlled, self._parameters, self.scene)
        self._commands = Commands(controller, Performer(self._parameters, self.planner, controller))
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self._open.close(may_raise=error is None)
        finally:
            self._commands = None

    @property
    def state(self) -> State:
        """The newest, which is at most 10 ms old."""
        controller = self._open.controller
        status = controller.status
        state = status.state
        fault = controller.silence or status.fault
        robot = self.planner.robot
        tool = ToolKinematics(robot.urdf, robot.tool_link)
        external = None if status.torque is None else status.external
        return State(
            joints=state.position.copy(),
            velocities=state.velocity.copy(),
            torques=state.torque.copy(),
            pose=tool.pose(state.position),
            gripper=None if math.isnan(state.gripper) else float(state.gripper),
            payload=status.payload_mass,
            is_moving=not (status.at_rest and controller.is_still),
            fault=str(fault) if fault else None,
            external_torques=external,
            wrench=None if external is None else tool.wrench(state.position, external),
        )

    def move(
        self,
        *goals: Goal,
        link: str | None = None,
        path: steps.Path | None = None,
        replan: bool = False,
        wait: bool = True,
    ) -> None:
        """Go to any one of some goals. With `replan`, a way that the scene blocks meanwhile is planned again."""
        stop = self._open.next_stop

        def problem_from(q: Floats) -> Problem:
            return vary(self.planner.problem(q, *goals, link=link), path=path, cost=self._parameters.cost)

        if not goals:
            raise BlazeError("move needs a goal")
        problem_from(self.state.joints)  # raises for bad input
        may_replan = replan or self._parameters.replan
        self._open.submit(lambda performer, _: performer.move(problem_from, stop, replan=may_replan), stop, wait=wait)

    def grip(self, position: float | str, *, around: str | None = None, wait: bool = True) -> None:
        """Move the fingers, as a grip step does."""
        self.run([steps.grip(position, around=around)], wait=wait)

    def plan(self, steps: Sequence[steps.Step]) -> TaskResult:
        """Plan a task from where the arm rests once its commands are done. Nothing moves for it."""
        self.wait()
        return self._planned(steps, self._open.performer, cancel=None)

    def run(self, what: Sequence[steps.Step] | TaskResult | PlanResult | Trajectory, *, wait: bool = True) -> None:
        """Do some steps, or what has been planned. All of it is certified as things are now, before anything moves."""
        stop = self._open.next_stop
        if isinstance(what, TaskResult | PlanResult):
            _check_success(what)
        motion = what.trajectory if isinstance(what, PlanResult) else what
        assert motion is not None
        if isinstance(motion, Trajectory):
            trajectory = in_joint_order(motion, self.planner.robot)
            if cause := unfinished(trajectory):
                raise Refusal(Reason.INVALID_TRAJECTORY, cause)
            self._open.submit(lambda performer, _: performer.replay(trajectory, stop), stop, wait=wait)
            return

        def perform(performer: Performer, stop: threading.Event) -> None:
            result = motion if isinstance(motion, TaskResult) else self._planned(motion, performer, stop)
            _check_success(result)
            performer.perform(result.actions, stop)

        self._open.submit(perform, stop, wait=wait)

    @contextmanager
    def servo(self, *, timeout: float = 0.25) -> Iterator[Servo]:
        """Take a stream of commands for a `with` block, each for `timeout` seconds at most. Leaving it brakes."""
        checked = schema.validate(schema.number(0.01, 10), timeout, ["timeout"])
        with (
            self._servo_thread() as thread,
            ServoFingers(self._parameters.settings, self.planner, self._open) as fingers,
        ):
            yield Servo(thread, fingers, checked)

    @contextmanager
    def guide(self) -> Iterator[Guide]:
        """Let a hand lead the arm for a `with` block. Raises BlazeError at its end if something else has ended that."""
        with self._servo_thread() as thread:
            guide = Guide(thread)
            yield guide
        if guide.failure:
            raise BlazeError(f"the guiding ended early: {guide.failure}")

    def guarded_move(
        self,
        direction: ArrayLike,
        *,
        force: float = GUARD_FORCES[1],
        distance: float = GUARD_DISTANCES[1],
        speed: float = GUARD_SPEEDS[1],
        frame: str = "base",
        touch: str | Sequence[str] = (),
    ) -> Felt:
        """Move the tool along a direction at a speed [m/s], until it meets a force [N] or has gone a distance [m].

        It may `touch` the objects that are named. Raises BlazeError if anything else ends the move.
        """
        robot = self.planner.robot
        link = link_named(robot, frame)
        along = vector(direction, "direction")
        sizes = schema.validate(schema.map_of(schema.FINITE), {"force": force, "distance": distance, "speed": speed})
        with self._servo_thread() as thread:
            axes = robot.urdf.link_pose(link, self.state.joints)[:3, :3]
            probe = Probe(axes @ along, touch=[touch] if isinstance(touch, str) else touch, **sizes)
            thread.begin(probe)
            thread.wait_for(probe)
        if probe.felt is None:
            raise BlazeError(f"the guarded move ended early: {probe.failure}")
        return probe.felt

    def identify(self) -> Identification:
        """Sway the arm about its pose for a minute, and find its load, its sensors' offsets and its actuators."""
        found = []

        def perform(performer: Performer, stop: threading.Event) -> None:
            performer.at_rest()
            plant = self._controlled.setup.plant
            found.append(identify(self._parameters, plant, self.planner, self._open.controller, stop))

        self._open.submit(perform, self._open.next_stop, wait=True)
        return found[0]

    def zero_sensors(self) -> None:
        """Take what the torque sensors read in the next two seconds for no torque from outside."""
        self.wait()
        self._open.controller.zero_sensors()

    def wait(self) -> None:
        """Wait until every command is done. Raises what the first that failed has to say."""
        self._open.wait()

    def stop(self) -> None:
        """Brake, drop the commands that wait, and return once the arm rests. Any thread may call it."""
        self._open.stop()

    def reset(self) -> None:
        """Clear a fault. Raises BlazeError if it stays."""
        self._open.controller.reset()

    @property
    def _open(self) -> Commands:
        if self._commands is None:
            raise BlazeError("an Arm moves only within its block: with blaze_ros.Arm(...) as arm")
        return self._commands

    @contextmanager
    def _servo_thread(self) -> Iterator[ServoThread]:
        commands = self._open
        if self._has_servo:
            raise BlazeError("the arm is being servoed or guided already")
        stop = commands.next_stop
        commands.wait()
        commands.performer.at_rest()
        self._has_servo = True
        try:
            thread = ServoThread(self._parameters, self.planner, commands, stop)
            with closing(thread):
                yield thread
        finally:
            self._has_servo = False

    def _planned(self, steps: Sequence[steps.Step], performer: Performer, cancel: threading.Event | None) -> TaskResult:
        problem = self.planner.problem(performer.at_rest())
        return plan_task(vary(problem, scene=self.scene, task=steps, cost=self._parameters.cost), cancel=cancel)


def _check_success(result: TaskResult | PlanResult) -> None:
    if not result.success:
        raise Refusal(REASONS[result.status], result.message)
