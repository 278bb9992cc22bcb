"""The settings of an arm in MuJoCo, and the objects of its world. This module does not import MuJoCo."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import find_spec

import numpy as np

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.sensors import SensorErrors
from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.poses import invert
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.shapes import Solid, is_same_shape

Vector = tuple[float, ...]
STILL = (0.0, 0.0, 0.0)


@dataclass(frozen=True, eq=False)
class Body:
    """An object in the simulated world.

    Attributes:
        solids: Its shapes, in its own frame.
        pose: Where it is put (4, 4), in the base frame or in its `link`.
        mass: In kg. With a mass and no `link`, it is loose.
        friction: The coefficient of all its contacts, or None for the usual ones.
        velocity: Of a body without a mass, in the base's axes [m/s].
        belt: The velocity of its surface, in the base's axes [m/s].
        color: Red, green and blue from 0 to 1, or None for the usual one.
        link: The robot's link that it is a part of, or "".
        floats: Whether gravity has no hold on it.
        is_copy: Whether it is fixed, and stands in for an obstacle of the planning scene.
    """

    name: str
    solids: tuple[Solid, ...]
    pose: Floats
    mass: float = 0.0
    friction: float | None = None
    velocity: Vector = STILL
    belt: Vector = STILL
    color: Vector | None = None
    link: str = ""
    floats: bool = False
    is_copy: bool = False

    @classmethod
    def of(cls, name: str, solids: Sequence[Solid], mass: float = 0.0, link: str = "") -> "Body":
        """The body of some posed solids. Its frame is that of the first."""
        pose = solids[0].pose
        return cls(name, tuple(solid.moved(invert(pose)) for solid in solids), pose, mass, link=link)

    @property
    def is_loose(self) -> bool:
        """Whether contacts move it."""
        return self.mass > 0 and not self.link

    def is_like(self, other: "Body") -> bool:
        """Whether the two differ in nothing but where in the world they are put."""
        figures = ("mass", "friction", "velocity", "belt", "color", "link", "floats")
        return self is other or (
            all(getattr(self, name) == getattr(other, name) for name in figures)
            and len(self.solids) == len(other.solids)
            and all(map(_is_same_solid, self.solids, other.solids))
            and (not self.link or np.allclose(self.pose, other.pose, atol=1e-9))
        )


@dataclass(frozen=True, eq=False)
class MujocoOptions:
    """The settings of an arm in MuJoCo: its first position (n,), its control `rate` [Hz], and the world's `bodies`."""

    robot: Robot
    start: Floats
    rate: float
    sensors: SensorErrors | None = None
    bodies: tuple[Body, ...] = ()
    has_window: bool = False


def require_mujoco() -> None:
    """Raise BlazeError unless MuJoCo is installed."""
    if find_spec("mujoco") is None:
        raise BlazeError("the arm mujoco needs MuJoCo, which is not installed: pip install 'mujoco>=4.2'")


def open_mujoco(plant: Plant, options: MujocoOptions, *, real_time: bool = True) -> ArmDriver:
    """The driver of an arm in MuJoCo. Raises BlazeError."""
    from blaze_ros.arms.mujoco.arm import MujocoArm  # MuJoCo is optional

    return MujocoArm(plant, options, real_time=real_time)


def _is_same_solid(first: Solid, second: Solid) -> bool:
    return is_same_shape(first.shape, second.shape) and np.allclose(first.pose, second.pose, atol=1e-9)
