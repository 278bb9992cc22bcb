"""Keeping the servo's surroundings up with the scene."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

from blaze_ros.execution.course import SceneBasis
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.execution.protocol import ExecutionContract
from blaze_ros.execution.servo.aims import Aim
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.execution.servo.surroundings import Surroundings, allowing
from blaze_ros.model.arrays import Floats
from blaze_ros.model.settings import Settings, widen_limits_to_start
from blaze_ros.model.tool import ToolKinematics


class Prepared(NamedTuple):
    """All that steps need of one version of the scene."""

    around: Surroundings
    tool: ToolKinematics
    contract: ExecutionContract


class Scenes:
    """Prepares each version of the scene once."""

    def __init__(self, parameters: ExecutionParameters) -> None:
        self._parameters = parameters
        self._arrivals: deque[tuple[int, float]] = deque()
        self._made_of: tuple[object, ...] = ()
        self._prepared: Prepared | None = None

    def is_behind(self, applied: int, arrived: int, now: float) -> bool:
        """Whether a change has been known of for too long, given the versions that are applied and have arrived."""
        if arrived > (self._arrivals[-1][0] if self._arrivals else applied):
            self._arrivals.append((arrived, now))
        while self._arrivals and self._arrivals[0][0] <= applied:
            self._arrivals.popleft()
        return bool(self._arrivals) and now - self._arrivals[0][1] > self._parameters.keys.max_unchecked_time

    def prepared(self, basis: SceneBasis, aim: Aim, keys: ServoKeys, q: Floats) -> Prepared:
        """A scene as an aim sees it, with limits that admit q (n,)."""
        is_pushed = aim.is_guided or aim.guard is not None
        made_of = basis.version, basis.robot, keys, is_pushed, aim.touch
        last = self._prepared
        if last and made_of == self._made_of and _admits(last.around.world.settings, q):
            return last
        settings = widen_limits_to_start(self._parameters.settings, q)
        if is_pushed:  # a push bends the arm off its reference, however slow that is
            settings = replace(settings, tracking_floor=settings.tracking_error)
        scene = allowing(basis.scene, [(body, name) for name in aim.touch for body in _tool_bodies(basis)])
        around = Surroundings(basis.robot, scene, settings, keys)
        if last and last.around.is_escaping:
            around.look_for_traps(q)
        contract = self._parameters.contract(basis.scene, settings)
        self._prepared = Prepared(around, ToolKinematics(basis.robot.urdf, basis.robot.tool_link), contract)
        self._made_of = made_of
        return self._prepared


def _admits(settings: Settings, q: Floats) -> bool:
    return widen_limits_to_start(settings, q) is settings


def _tool_bodies(basis: SceneBasis) -> list[str]:
    """The links that move as one with the tool, and what they hold."""
    urdf = basis.robot.urdf
    links = [name for name, link in urdf.links.items() if link.joint == urdf.link(basis.robot.tool_link).joint]
    return links + [item.name for item in basis.scene.attached if item.link in links]
