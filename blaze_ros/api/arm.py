"""An arm that a Python program moves without ROS, through the same runtime as the nodes."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from blaze_ros.api.impedance import JointValues, SoftArm, soft_arm
from blaze_ros.api.motion_commands import MotionCommands
from blaze_ros.api.path_reference import PathReferences
from blaze_ros.api.planner import Planner, RobotLike
from blaze_ros.api.poses import Joints, objects_for, without_none
from blaze_ros.api.scene import Scene
from blaze_ros.api.servoing import TIMEOUT, Guide, Servo, link_named, tool_at, vector
from blaze_ros.api.world import World
from blaze_ros.errors import BlazeError
from blaze_ros.execution.identification.result import Identification
from blaze_ros.execution.servo.activities import GuardedMove, GuardedMoveResult, HandGuiding
from blaze_ros.execution.servo.keys import GUARD_DISTANCES, GUARD_FORCES, GUARD_SPEEDS
from blaze_ros.formats import schema
from blaze_ros.formats.models import keys_of
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.gripper_choice import gripper_at, gripper_name, grippers_by_name
from blaze_ros.model.tool import ToolKinematics
from blaze_ros.model.tool_frames import Frame, FrameLike
from blaze_ros.parameters.controller import controller_parameters, controller_values
from blaze_ros.parameters.files import nested
from blaze_ros.parameters.keys.planner import MarginKeys
from blaze_ros.parameters.planner import planner_parameters, planner_values
from blaze_ros.parameters.system import describe
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.identification import identify
from blaze_ros.runtime.local_runtime import LocalRuntime
from blaze_ros.runtime.scheduler import Scheduler
from blaze_ros.runtime.stepped_clock import SteppedClock
from blaze_ros.runtime.stepped_loop import SteppedLoop

KINDS = ("sim", "mujoco", "kortex")
TIE_BREAK = 1e-9  # s, so that a control cycle that is due at the end of a sleep is within it
NODE_ONLY = {"robot_description", "robot_description_semantic", "robot_description_planning"}


@dataclass(frozen=True, eq=False)
class State:
    """The measured state of an arm.

    Attributes:
        joints, velocities, torques: One value for each joint (n,) [rad, rad/s and N·m].
        pose: The tool's pose (4, 4) in the base frame.
        gripper: The position [rad or m] of the fingers on the tool's arm, or None if that has no gripper.
        payload: The mass that the controller carries [kg].
        is_moving: Whether the arm is moving.
        fault: Why the arm is held until `reset`, or None.
        external_torques: The estimated torques from outside (n,) [N·m], or None in waypoint mode.
        wrench: Those torques as a force [N] and a moment [N·m] at the tool (6,), in the base's axes, or None.
        time: When it was measured [s], on the arm's own clock.
        grippers: The position of each gripper that is reported [rad or m], by its name.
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
    time: float = 0.0
    grippers: dict[str, float] = field(default_factory=dict)


class Arm(MotionCommands):
    """A simulated arm or a real one, for the length of a `with` block. Leaving the block brakes it.

    Commands run in their order. One that fails raises BlazeError once the arm rests, and drops those behind it.

    Args:
        robot: A built-in robot's name, a path or a dict, as for a `Planner`.
        tool: The first value of the property `tool`.
        real_time: If false, a simulated arm's time passes only in `sleep` and in commands that wait.
        parameters: The two nodes' parameters, as nested dicts.
        files: ROS parameter files. `parameters` override them.
        clock, start_loop: The runtime's time and threads, and what starts the torque loop. Tests step both.

    Attributes:
        planner: A planner with the arm's margins.
        scene: The scene that the arm and that planner share.
    """

    def __init__(
        self,
        kind: Literal["sim", "mujoco", "kortex"] = "sim",
        robot: RobotLike | None = None,
        *,
        tool: FrameLike | None = None,
        real_time: bool = True,
        parameters: Mapping[str, object] | None = None,
        files: Sequence[str | os.PathLike[str]] = (),
        clock: Clock | None = None,
        start_loop: Callable[[LoopSetup], LoopProcess] = LoopProcess,
    ) -> None:
        self._path_references = PathReferences()
        named = without_none(robot=os.fspath(robot) if isinstance(robot, os.PathLike) else robot)
        arm = schema.validate(schema.one_of(KINDS, "kind of arm"), kind)
        is_stepped = not schema.validate(schema.flag, real_time, ["real_time"])
        if is_stepped and arm == "kortex":
            raise BlazeError("real_time: only a simulated arm can leave real time, and the arm is kortex")
        if is_stepped and (clock or start_loop is not LoopProcess):
            raise BlazeError("real_time: False brings its own clock and loop")
        of_planner, of_controller = describe(arm, list(map(Path, files)), {**(parameters or {}), **named})
        self._controlled = controller_parameters(*controller_values(nested(of_controller.parameters)))
        model = self._controlled.robot
        given = nested(of_planner.parameters)
        if refused := given.keys() & NODE_ONLY:
            raise BlazeError(f"{min(refused)}: only the node takes it; describe the robot under `robot`")
        values = planner_values(given, model)
        self._parameters = planner_parameters(values, model, controlled=model)
        keys = self._parameters.keys
        model = self._parameters.robot  # with the calibrated camera frames
        if keys.all_cameras:
            remedy = ", and set use_sensors_3d to false" if model.moveit and model.moveit.sensors else ""
            raise BlazeError("cameras: only the node subscribes to them; use scene.map.add_camera" + remedy)
        if keys.moving_objects:
            raise BlazeError("moving_objects: only the node takes it; give scene.add a max_speed or a deviation")
        if keys.octomap_frame:
            raise BlazeError("octomap_frame: only the node follows /tf; use scene.map.set_base_pose")
        self._stepped_clock = SteppedClock(Scheduler()) if is_stepped else None
        self._clock = self._stepped_clock or clock or Clock()
        self._start_loop = partial(_start_stepped, self._stepped_clock.scheduler) if self._stepped_clock else start_loop
        self._world: World | None = None
        self.planner = Planner(model, settings={name: values[name] for name in keys_of(MarginKeys) if name in values})
        self.scene = self.planner.scene = Scene(model, self._clock, keys.object_masses)
        self.scene.map.configure(**asdict(self._parameters.map_settings))
        with self.scene.monitor.editing() as state:
            state.masses = keys.object_masses or {}
        if keys.scene:
            self.scene.load(keys.scene)
        self._open_runtime: LocalRuntime | None = None
        self.scene.measured_joints = lambda: self._runtime.controller.status.state.position
        self.tool = tool

    def __enter__(self) -> "Arm":
        if self._open_runtime:
            raise BlazeError("this arm is in use already")
        try:
            self._open_runtime = LocalRuntime(
                self._parameters, self._controlled, self.scene.streams, self._clock, self._start_loop
            )
        except BaseException:
            self._release()
            raise
        if self._controlled.keys.arm == "mujoco":
            self._world = World(self._controlled.robot, self._open_runtime.controller.loop, self.scene.monitor)
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        try:
            self._runtime.close(may_raise=error is None)
        finally:
            self._release()

    @property
    def tool(self) -> Frame:
        """The tool centre point of `state` and of every call that names no `link`. None restores the tool link."""
        return self.planner.tool

    @tool.setter
    def tool(self, tool: FrameLike | None) -> None:
        self.planner.tool = tool

    @property
    def world(self) -> World:
        """What is really around an arm in MuJoCo. Raises BlazeError for any other kind of arm."""
        if self._controlled.keys.arm != "mujoco":
            raise BlazeError(f'only Arm("mujoco") has a world, and the arm is {self._controlled.keys.arm}')
        if self._world is None:
            raise BlazeError("an Arm has its world only within its block: with blaze_ros.Arm(...) as arm")
        return self._world

    @property
    def state(self) -> State:
        """The arm's newest state, which is at most 10 ms old. Raises BlazeError if `tool` has been let go of."""
        controller = self._runtime.controller
        status = controller.status
        state = status.state
        fault = controller.silence or status.fault
        tool = self._kinematics(self.tool)
        external = None if status.torque is None else status.external
        robot = self._controlled.robot
        reported = zip(grippers_by_name(robot), state.grippers, strict=False)
        grippers = {name: float(position) for name, position in reported if not math.isnan(position)}
        at_tool = gripper_at(robot, tool.link or robot.tool_link)
        return State(
            joints=state.position.copy(),
            velocities=state.velocity.copy(),
            torques=state.torque.copy(),
            pose=tool.pose(state.position),
            gripper=grippers.get(gripper_name(robot, at_tool)) if at_tool else None,
            payload=status.payload_mass,
            is_moving=not controller.is_still,
            fault=str(fault) if fault else None,
            external_torques=external,
            wrench=None if external is None else tool.wrench(state.position, external),
            time=state.time - state.age,
            grippers=grippers,
        )

    def scan(self) -> str:
        """Survey the surroundings with the camera on the arm, and come back. Returns a message on what was seen."""
        runtime = self._runtime
        with runtime.request() as request:
            runtime.submit(request, partial(runtime.manager.scan, request), wait=True)
            return request.message

    @contextmanager
    def servo(self, *, link: FrameLike | None = None, timeout: float = 0.25, slide: bool = True) -> Iterator[Servo]:
        """A context manager that yields a `Servo` for jogging the arm in real time. Leaving it brakes the arm.

        Each command is followed for at most `timeout` [s]. Unless it may `slide` along obstacles and limits, the arm
        keeps each command's direction. `link` is the tool centre point.
        """
        keys = replace(self._parameters.keys.moveit_servo, slide=schema.validate(schema.flag, slide, ["slide"]))
        seconds = schema.validate(TIMEOUT, timeout, ["timeout"])
        unscaled = replace(keys.scale, linear=math.inf, rotational=math.inf)
        with self._runtime.servoing(replace(keys, incoming_command_timeout=seconds, scale=unscaled)):
            servo = Servo(self._runtime, self._streamed(link))
            try:
                yield servo
            finally:
                servo.is_open = False

    def impedance(
        self,
        stiffness: ArrayLike | None = None,
        *,
        joint_stiffness: JointValues | None = None,
        touch: str | Sequence[str] | None = None,
        link: FrameLike | None = None,
        posture: Joints | None = None,
        max_force: float | None = None,
        max_speed: float | None = None,
        contact_speed: float | None = None,
        timeout: float = 0.25,
    ) -> AbstractContextManager[SoftArm]:
        """A context manager that yields a `SoftArm`. Raises BlazeError if impedance control ended early.

        What is left out comes from the parameters under `moveit_servo.impedance`.

        Args:
            stiffness: The tool's (6,), along and about the base's axes [N/m and N·m/rad].
            joint_stiffness: In place of that, each joint's [N·m/rad].
            touch: The scene's objects that the hand and what it holds may touch.
            link: The tool centre point.
            posture: The joint positions that the spare joint is drawn to. By default they are the first ones.
            max_force, max_speed, contact_speed: The tool's [N and m/s], the last towards what it may touch.
            timeout: For how long a command counts [s].
        """
        limits = {"max_force": max_force, "max_speed": max_speed, "contact_speed": contact_speed, "timeout": timeout}
        spring = {"stiffness": stiffness, "joint_stiffness": joint_stiffness, "posture": posture}
        return soft_arm(self._runtime, self._streamed(link), {**spring, **limits, "touch": touch})

    @contextmanager
    def guide(self) -> Iterator[Guide]:
        """A context manager within which the arm can be guided by hand. Raises BlazeError if that ended early."""
        runtime = self._runtime
        guiding = HandGuiding()
        with runtime.servoing() as request:
            runtime.executor.run(runtime.controller.wait_until_zeroed)
            runtime.begin(request, guiding)
            try:
                yield Guide(runtime.manager.servo, guiding)
            finally:
                guiding.end()
        if guiding.failure:
            raise BlazeError(f"the guiding ended early: {guiding.failure}")

    def guarded_move(
        self,
        direction: ArrayLike,
        *,
        force: float = GUARD_FORCES[1],
        distance: float = GUARD_DISTANCES[1],
        speed: float = GUARD_SPEEDS[1],
        frame: str = "base",
        link: FrameLike | None = None,
        touch: str | Sequence[str] = (),
    ) -> GuardedMoveResult:
        """Move the tool along a direction at a speed [m/s], until it meets a force [N] or has gone a distance [m].

        `link` is the tool centre point. It may `touch` the objects that are named.
        Raises BlazeError if anything else ends the move.
        """
        runtime = self._runtime
        robot = self.planner.robot
        tool = self.planner.frame(link)
        axes_frame = tool if schema.is_word(frame, "tool") else Frame(link_named(robot, frame))
        along = vector(direction, "direction")
        sizes = schema.validate(schema.map_of(schema.FINITE), {"force": force, "distance": distance, "speed": speed})
        with runtime.servoing() as request:
            axes = self._kinematics(axes_frame).pose(runtime.controller.status.state.position)[:3, :3]
            move = GuardedMove(axes @ along, touch=[touch] if isinstance(touch, str) else touch, **sizes)
            move.tool = tool_at(runtime, self._streamed(link))
            runtime.begin(request, move)
            runtime.executor.run(runtime.executor.until, lambda: move.is_done)
        if move.result is None:
            raise BlazeError(f"the guarded move ended early: {move.failure}")
        return move.result

    def _kinematics(self, frame: Frame) -> ToolKinematics:
        monitor = self.scene.monitor
        newest = monitor.newest
        robot = self.planner.robot
        urdf = robot.urdf if frame.name == robot.tool_link else monitor.robot_with(newest.linkages).urdf
        return ToolKinematics(urdf, *frame.anchor(urdf, objects_for(frame, robot, newest.state)))

    def _streamed(self, link: FrameLike | None) -> Frame | None:
        """The tool centre point of a servo, or None if it is left to the servo's group."""
        frame = self.planner.frame(link)
        is_plain = frame.name == self.planner.robot.tool_link and np.array_equal(frame.offset, np.eye(4))
        return None if link is None and is_plain else frame

    def identify(self) -> Identification:
        """Sway the arm about its pose for a minute, and find its load, its sensors' offsets and its actuators."""
        runtime = self._runtime
        with runtime.request() as request:
            return runtime.submit(
                request, partial(identify, runtime.manager, runtime.controller, request), wait=True
            ).result()

    def zero_sensors(self) -> None:
        """Zero the torque sensors over the next two seconds, in which nothing may touch the arm. Raises BlazeError."""
        runtime = self._runtime
        runtime.wait()
        runtime.executor.run(runtime.controller.wait_for_rest)
        runtime.executor.run(runtime.controller.zero_sensors)

    def sleep(self, seconds: float) -> None:
        """Let a time [s] pass on the arm's clock. Queued commands go on meanwhile, and Ctrl-C stops them."""
        duration = schema.validate(schema.NOT_NEGATIVE, seconds, ["seconds"])
        self._runtime.sleep(duration + TIE_BREAK)

    def wait(self) -> None:
        """Wait until every queued motion command is done. Raises the error of the first that failed."""
        self._runtime.wait()

    def stop(self) -> None:
        """Brake, drop the commands that wait, and return once the arm rests. Any thread may call it."""
        self._runtime.stop()

    def reset(self) -> None:
        """Clear the controller's fault, so that the arm may move again. Raises BlazeError if the fault stays."""
        self._runtime.executor.run(self._runtime.controller.reset)

    @property
    def _runtime(self) -> LocalRuntime:
        if self._open_runtime is None:
            raise BlazeError("an Arm moves only within its block: with blaze_ros.Arm(...) as arm")
        return self._open_runtime

    def _release(self) -> None:
        self._open_runtime = self._world = None
        if self._stepped_clock:
            self._stepped_clock.close()


def _start_stepped(scheduler: Scheduler, setup: LoopSetup) -> LoopProcess:
    """A stepped loop whose state is up to date whenever the program looks."""
    loop = SteppedLoop(scheduler, setup)
    scheduler.on_resume.append(loop.refresh)
    return loop
