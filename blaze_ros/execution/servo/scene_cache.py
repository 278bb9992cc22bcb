"""The servo's cache of the newest planning scene."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from blaze_ros.execution.certified_motion import SceneSnapshot
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import ExecutionContract
from blaze_ros.execution.servo.collision_context import CollisionContext, with_allowed_pairs
from blaze_ros.execution.servo.commands import ServoCommand
from blaze_ros.execution.servo.impedance import ImpedanceControl
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.settings import Settings, widen_limits_to_start
from blaze_ros.model.tool import ToolKinematics


class PreparedScene(NamedTuple):
    """One version of the planning scene as the servo needs it: collision model, tool kinematics and contract."""

    context: CollisionContext
    tool: ToolKinematics
    contract: ExecutionContract


class SceneCache:
    """A cache that prepares each version of the scene for the servo once."""

    def __init__(self, parameters: ExecutionParameters) -> None:
        self._parameters = parameters
        self._arrivals: deque[tuple[int, float]] = deque()
        self._key: tuple[object, ...] = ()
        self._prepared: PreparedScene | None = None

    def is_behind(self, applied: int, arrived: int, now: float) -> bool:
        """Whether the `applied` scene version has lagged the `arrived` one for too long at the time `now` [s]."""
        if arrived > (self._arrivals[-1][0] if self._arrivals else applied):
            self._arrivals.append((arrived, now))
        while self._arrivals and self._arrivals[0][0] <= applied:
            self._arrivals.popleft()
        return bool(self._arrivals) and now - self._arrivals[0][1] > self._parameters.keys.max_unchecked_time

    def prepared(self, snapshot: SceneSnapshot, command: ServoCommand, keys: ServoKeys, q: Floats) -> PreparedScene:
        """The cached collision model for a servo `command`, with its allowed contacts and limits widened to q (n,)."""
        is_pushed = command.is_guided or command.guard is not None
        is_soft = isinstance(command, ImpedanceControl)
        tool_joint = command.tool.joint if command.tool else snapshot.robot.urdf.link(snapshot.robot.tool_link).joint
        key = snapshot.version, snapshot.robot, keys, is_pushed, is_soft, command.touch, tool_joint
        last = self._prepared
        if last and key == self._key and _admits(last.context.world.settings, q):
            return last
        settings = widen_limits_to_start(self._parameters.settings, q)
        if is_pushed:  # a push bends the arm off its reference, however slow that is
            settings = replace(settings, tracking_floor=settings.tracking_error)
        scene = with_allowed_pairs(
            snapshot.scene, [(body, name) for name in command.touch for body in _tool_bodies(snapshot, tool_joint)]
        )
        context = CollisionContext(snapshot.robot, scene, settings, keys)
        if is_soft:
            named = tuple(obstacle for obstacle in scene.obstacles if obstacle.name in command.touch)
            context.soften(Scene(named, scene.attached))
        if last and last.context.is_escaping:
            context.find_escape_contacts(q)
        contract = self._parameters.contract(snapshot.scene, settings)
        self._prepared = PreparedScene(context, ToolKinematics(snapshot.robot.urdf, snapshot.robot.tool_link), contract)
        self._key = key
        return self._prepared


def _admits(settings: Settings, q: Floats) -> bool:
    return widen_limits_to_start(settings, q) is settings


def _tool_bodies(snapshot: SceneSnapshot, joint: int) -> list[str]:
    """The links that the tool's `joint` carries, and what they hold."""
    links = [name for name, link in snapshot.robot.urdf.links.items() if link.joint == joint]
    return links + [item.name for item in snapshot.scene.attached if item.link in links]
