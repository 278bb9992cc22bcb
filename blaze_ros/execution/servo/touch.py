"""The bounds on how fast a soft arm approaches the objects that it may touch."""

import numpy as np

from blaze_ros.certificate.near_parts import near_parts
from blaze_ros.certificate.world import World
from blaze_ros.execution.servo.barriers import CollisionBarrier
from blaze_ros.model.arrays import Floats

CONTACT_RANGE = 0.006  # m from a surface, within which the exact shapes set the speed
SURFACE_ERROR = 0.001  # m from a surface, within which the arm has its contact speed
LANDING_TIME = 0.2  # s in which the gap to there may close
LANDED_FORCE = 2.0  # N on a surface, from which the hand may slide on it at any speed
SLIDING_RATIO = 3.0  # of the speed towards a surface, at which the hand may move along it until then
KEPT_CONTACTS = 4  # the nearest


class TouchBarrier(CollisionBarrier):
    """The barrier of a `world` of the objects that may be touched. It slows an approach, and never halts one.

    An arm hits with the inertia of its actuators, some 40 kg at a Gen3's tool. So it is slowest where the scene has a
    surface, and quicker with the distance to either side, since the true surface may be elsewhere, or may give way.

    Attributes:
        normals: The directions (C, 3) in which the hand would press into the surfaces that are within range.
    """

    def __init__(self, world: World) -> None:
        surfaces = np.zeros(len(world.collision_data.pairs))
        super().__init__(world, surfaces, surfaces)
        self.normals = np.empty((0, 3))
        self._gaps = np.empty(0)
        self._has_landed = False

    def find_surfaces(self, q: Floats, contact_speed: float) -> None:
        """Measure the surfaces near the arm at q (n,), which it is to meet at a `contact_speed` [m/s]."""
        reaches = np.full(len(self._world.collision_data.pairs), CONTACT_RANGE)
        nearest = sorted(near_parts(self._world, q, reaches), key=lambda part: part.gap)[:KEPT_CONTACTS]
        parts = [part.with_depth() for part in nearest]
        self.normals = -np.array([part.normal for part in parts]).reshape(-1, 3)
        self._gaps = np.array([part.gap for part in parts])
        self._contact_speed = contact_speed
        self.creep = contact_speed + (CONTACT_RANGE - SURFACE_ERROR) / LANDING_TIME

    @property
    def landing_speeds(self) -> Floats:
        """The highest speeds (C,) [m/s] along the `normals`."""
        speeds: Floats = self._contact_speed + (np.abs(self._gaps) - SURFACE_ERROR).clip(min=0.0) / LANDING_TIME
        return speeds

    def top_speed(self, pull: Floats, felt: Floats) -> float:
        """The tool's highest speed [m/s] under a spring's `pull` (3,) and a force that is `felt` from outside (3,) [N].

        A hand that lands while it slides can jam by its friction, and then stops with a blow. Call it in each period.
        """
        is_near = self._gaps < 2 * SURFACE_ERROR
        is_pressing = (self.normals @ felt < -LANDED_FORCE).any()
        self._has_landed = bool(is_pressing or (self._has_landed and is_near.any()))
        is_landing = self.normals @ pull > LANDED_FORCE
        return np.inf if self._has_landed else SLIDING_RATIO * self.landing_speeds[is_landing].min(initial=np.inf)
