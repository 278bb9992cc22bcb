"""Updating a planning scene's occupancy map from the cameras' point clouds."""

import logging
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.geometry import GeometryModel
from blaze_ros.collision.kernels.distances import CollisionData
from blaze_ros.dynamics.mechanism import Mechanism
from blaze_ros.errors import BlazeError
from blaze_ros.formats.sizes import MAX_CLOUD_POINTS, check_count
from blaze_ros.kernels.compiler import prepare_kernels
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, VoxelMap
from blaze_ros.perception.kernels.rays import CameraView, enter_marks, free_around_known, mark_points
from blaze_ros.perception.kernels.tiles import tile_spans
from blaze_ros.perception.occupancy_grid import OccupancyGrid

DEFAULT_PADDING = 0.015  # m
DEFAULT_RANGE = 5.0  # m
MIN_RANGE = 1e-6  # m; a point at the camera itself has measured nothing
OUTLIER_DISTANCE = 0.05  # m within which a point must have two others
ROOM_FOR_LOADS = 0.5  # m that the map reaches beyond the bare robot
FREE_AT_FIRST = 0.1  # m round the arm, where unknown space counts as occupied
MANY_OUTLIERS = 100  # cells

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True)
class MapSettings:
    """The settings of the cameras' occupancy map: the cells' `resolution` and the `radius` about the base [m].

    A radius of 0 means the robot's reach, plus room for a load.
    """

    resolution: float = DEFAULT_RESOLUTION
    radius: float = 0.0
    unknown_is_occupied: bool = False


class CloudFrame(NamedTuple):
    """One point cloud (N, 3) [m] in a camera's frame, with the `camera`'s pose (4, 4) and the arm's `q`, if known.

    Points nearer than `min_range` [m] are dropped, and those beyond `max_range` only clear space. Those within
    `padding` [m] of the robot, its load or a known object are filtered out.
    """

    points: Floats
    camera: Floats
    q: Floats | None
    min_range: float = 0.0
    max_range: float = DEFAULT_RANGE
    padding: float = DEFAULT_PADDING


class Mapper:
    """The builder of a planning scene's occupancy map from point clouds. It is not thread-safe.

    If something else has changed the scene's occupancy map since the last cloud, it continues from that one.
    """

    def __init__(self, robot: Robot, settings: MapSettings) -> None:
        self.radius = settings.radius or reach_of(robot, Scene()) + ROOM_FOR_LOADS
        self._evidence = OccupancyGrid(settings.resolution, self.radius, keeps_unknown=settings.unknown_is_occupied)
        self._needs_room = settings.unknown_is_occupied
        self._map: VoxelMap | None = None
        self._regions: object = {}
        self._known: tuple[object, CollisionData] | None = None
        self._reaching: object = None
        self._frames = 0
        self._has_warned = False
        prepare_kernels([mark_points, enter_marks, free_around_known, tile_spans])

    def with_frame(self, state: PlanningScene, robot: Robot, frame: CloudFrame) -> PlanningScene:
        """The planning scene with a point cloud added to its occupancy map, or the same one if unchanged."""
        check_count(len(frame.points), MAX_CLOUD_POINTS, "points")
        points = _finite(frame.points)
        view = self._view(robot, frame, Scene(state.objects.obstacles(), state.attached))
        self._follow(state)
        grid = self._evidence.grid
        if self._needs_room and frame.q is not None:
            self._make_room(robot, frame, state)
        self._frames += 1
        # A ray goes to the first point of each cell. From both ends in turn, rays reach every rim of the view.
        places, count = mark_points(grid, view, points, self._frames % 2 == 0)
        radius = math.ceil(OUTLIER_DISTANCE / grid.resolution)
        outliers = enter_marks(grid, frame.camera[:3, 3].copy(), places[:count], radius, self._frames % 255 + 1)
        if outliers > max(MANY_OUTLIERS, count / 2) and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "Most points of a cloud are over %g m apart. They are strays, and block nothing", OUTLIER_DISTANCE
            )
        self._map = self._evidence.as_map()
        if self._map is state.map:
            return state
        edited = state.copy()
        edited.keep_map(self._map)
        return edited

    def check_reach(self, robot: Robot, state: PlanningScene) -> None:
        """Raise Refusal if the robot, with its attached objects, can reach beyond the occupancy map's radius."""
        held = state.attached
        if (robot, held) != self._reaching:
            if (reach := reach_of(robot, Scene(attached=held))) > self.radius:
                message = f"the robot and its load reach {reach:.2f} m, and the cameras' map only {self.radius:.2f} m"
                raise Refusal(Reason.SCENE_INCOMPLETE, f"{message}; raise the map's radius")
            self._reaching = robot, held

    def _follow(self, state: PlanningScene) -> None:
        """Take over a map that was sent, cleared or cut, and the open regions."""
        is_other_map = state.map is not self._map
        if is_other_map:
            kept = state.map if state.map and state.map.occupied else None
            self._evidence.load(kept)
            self._needs_room |= self._evidence.grid.keeps_unknown and kept is None
        if is_other_map or state.open_regions != self._regions:
            self._evidence.open(list(state.open_regions.values()))
            self._regions = state.open_regions

    def _make_room(self, robot: Robot, frame: CloudFrame, state: PlanningScene) -> None:
        """Free the unknown space round the arm: only once, or else it could creep into what it has never seen."""
        alone = Scene(attached=state.attached)
        view = self._view(robot, frame, alone)._replace(padding=FREE_AT_FIRST)
        reach = reach_of(robot, alone) + FREE_AT_FIRST
        free_around_known(self._evidence.grid, view, *self._evidence.cells_between(-reach, reach))
        self._needs_room = False

    def _view(self, robot: Robot, frame: CloudFrame, known: Scene) -> CameraView:
        if not np.isfinite(frame.camera).all():
            raise BlazeError("the camera's pose is not finite")
        key = robot, known.obstacle_stats.serials.tobytes(), known.attached
        if self._known is None or self._known[0] != key:
            self._known = key, GeometryModel(robot, known, robot.limits, self_collision=False).collision_data
        mechanism = Mechanism(robot.urdf, gravity=(0, 0, 0))
        frames = mechanism.frames((robot.default_configuration() if frame.q is None else frame.q)[:, None])[0]
        if frame.q is None:
            frames[1:, 3] = 1e6  # m; an arm whose place is not known hides nothing
        return CameraView(
            camera=as_frames(frame.camera[None]),
            nearest=max(frame.min_range, MIN_RANGE),
            furthest=float(frame.max_range),
            known=self._known[1],
            frames=frames,
            padding=max(frame.padding, MIN_RANGE),
        )


def reach_of(robot: Robot, scene: Scene) -> float:
    """A bound [m] on how far any part of a robot, or of what it carries in a scene, gets from its base's origin."""
    bodies = GeometryModel(robot, Scene(attached=scene.attached), robot.limits, self_collision=False).bodies
    chain = Mechanism(robot.urdf, gravity=(0, 0, 0)).chain
    strokes = np.where(chain.prismatic, np.maximum(np.abs(robot.limits.lower), np.abs(robot.limits.upper)), 0.0)
    lengths = np.linalg.norm(chain.placements[:, 3], axis=1) + strokes
    return max((float(lengths @ chain.moves[body.frame]) + body.reach for body in bodies), default=0.0)


def _finite(points: Floats) -> Floats:
    """The finite points, as a writable array, since the kernels assume both."""
    points = np.ascontiguousarray(points, float)
    with np.errstate(invalid="ignore", over="ignore"):
        is_finite = np.einsum("ij,ij->i", points, points) < np.inf
    return np.require(points if is_finite.all() else points.compress(is_finite, axis=0), requirements="W")
