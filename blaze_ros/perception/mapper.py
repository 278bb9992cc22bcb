"""Keeping a planning scene's occupancy map, and its unseen space, from the cameras' frames."""

import logging
import math
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.kernels.compiler import prepare_kernels
from blaze_ros.kernels.jit import KERNELS
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats
from blaze_ros.model.poses import invert, move_points
from blaze_ros.model.refusal import Reason, Refusal
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.planning_scene import PlanningScene
from blaze_ros.model.scene.scene import Obstacle
from blaze_ros.model.scene.voxel_map import DEFAULT_RESOLUTION, VoxelMap
from blaze_ros.perception.camera_frame import CloudFrame, FaceView, face_views
from blaze_ros.perception.grid_obstacles import GridObstacles
from blaze_ros.perception.kernels.carving import CarvingRules, carve, freeze_shadows
from blaze_ros.perception.kernels.grid import HIDDEN, HIDDEN_ONCE, OCCUPIED, TRUSTED, UNKNOWN
from blaze_ros.perception.kernels.known import KnownGeometry, cells_in_balls, hide_cells
from blaze_ros.perception.kernels.points import mark_points, occupy_cells, wipe_marks
from blaze_ros.perception.kernels.range_images import cut_surfaces
from blaze_ros.perception.kernels.rays import cast_past_known, cast_through_cells
from blaze_ros.perception.known_cells import HAND_BREADTH, NOWHERE, KnownCells, PlacedRobot
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import mount_frame, reach_of, upper_arm_room

OUTLIER_DISTANCE = 0.05  # m within which a point must have two others
ROOM_FOR_LOADS = 0.5  # m that the map reaches beyond the bare robot
MANY_OUTLIERS = 100  # cells
SAME_VIEWPOINT = 0.01  # m
DRIFT = 0.1  # m that a mobile base may drive before the grid follows
FRAME_AGES = (0.0, 0.04, 0.08, 0.12)  # s that a frame may have, for the objects that move in it

logger = logging.getLogger("blaze_ros")


@dataclass(frozen=True)
class MapSettings:
    """The settings of the cameras' occupancy map.

    Attributes:
        resolution: A cell's edge [m].
        radius: How far the map reaches from the arm's mount [m]. 0 means the arm's reach, plus room for a load.
        unknown_is_occupied: Whether all space blocks until it has been seen free, whatever cameras there are.
        avoid_unseen_space: Whether the space that a camera is there to watch blocks until it has been seen free.
    """

    resolution: float = DEFAULT_RESOLUTION
    radius: float = 0.0
    unknown_is_occupied: bool = False
    avoid_unseen_space: bool = True


class ArmCamera(NamedTuple):
    """A camera that the arm can aim: the `link` that carries it, and its view.

    Attributes:
        link_from_view: The pose (4, 4) in the link of a frame at the camera, whose z axis points into the view.
        bounds: The view's lowest and highest (2, 2) x / z and y / z in that frame.
        max_range: How far it sees [m].
    """

    link: str
    link_from_view: Floats
    bounds: Floats
    max_range: float


class _EnteredFrame(NamedTuple):
    """A frame with the kinds that its points had, the robot then, and what moved then or was picked up since."""

    frame: CloudFrame
    arm: PlacedRobot
    moved: tuple[Obstacle, ...] = ()


class Mapper:
    """The keeper of a planning scene's occupancy map and unseen space. Only one thread at a time may change it.

    Args:
        previous: The mapper that this one replaces. What was hidden from its cameras stays hidden.

    Attributes:
        grid: The cells. Other threads may read them for a guess, but only a scene's obstacles are consistent.
        arm_cameras: The cameras on the arm that have given a frame, by their link.
        has_frames: Whether a frame has entered the map since it was last cleared.
    """

    def __init__(self, robot: Robot, settings: MapSettings, previous: "Mapper | None" = None) -> None:
        self._settings = settings
        self.radius = settings.radius or reach_of(robot) + ROOM_FOR_LOADS
        self.grid = OccupancyGrid(settings.resolution, self.radius)
        self.arm_cameras: dict[str, ArmCamera] = {}
        self.has_frames = False
        self._obstacles = GridObstacles(self.grid, is_mobile=mount_frame(robot) > 0)
        self._known = KnownCells(self.grid)
        self._map: VoxelMap | None = None  # as the scene had it last
        self._regions: object = None
        self._objects: tuple[Obstacle, ...] = ()
        self._last: _EnteredFrame | None = None
        self._viewpoint: Floats | None = None  # in the grid's frame, while some cells are hidden from it alone
        self._room_at: Floats | None = None  # the mount's position in the map's frame, when the arm was given room
        self._has_freed_region = False
        self._reaching: object = None
        self._has_warned = False
        self._choose_what_blocks()
        if previous:
            self.grid.base_from_map = previous.grid.base_from_map
            self._obstacles.is_mobile |= previous._obstacles.is_mobile
            self.grid.first = np.rint(previous.grid.centre / settings.resolution).astype(int) + self.grid.first
            self.grid.keep_hidden(previous.grid)
        prepare_kernels(kernel for kernel in KERNELS if kernel.__module__.startswith(f"{__package__}."))

    @property
    def watches_all(self) -> bool:
        """Whether all space blocks until it has been seen free, and not only what lies behind a mapped surface."""
        return bool(self.grid.data.least_blocking == UNKNOWN)

    def after_edit(self, state: PlanningScene, robot: Robot) -> PlanningScene:
        """The scene with its map adapted to its objects and regions, and to a map that was sent or cleared."""
        is_own_map = self._follow(state, robot)
        return self._published(state, keeps_map=not is_own_map)

    def with_frame(self, state: PlanningScene, robot: Robot, frame: CloudFrame) -> PlanningScene:
        """The scene with a frame added to its map, or the same one if that changes nothing. Raises BlazeError."""
        if not self.has_frames:
            frame.warn_if_out_of_range()
        frame = frame.in_range()
        arm = PlacedRobot(robot, state.attached, frame.q)
        self._follow(state, robot)
        present = self.grid.base_from_map
        self.grid.base_from_map = present if frame.base_from_map is None else frame.base_from_map
        try:
            self._follow_arm(arm, frame.link)
            moving = _just_swept(state)
            views = self._enter(frame, arm, self._objects + moving, clears=True)
            self._last = _EnteredFrame(frame, arm, moving)
        finally:
            self._place_base(present)
        self.has_frames = True
        if frame.link and frame.q is not None and views:
            self._note_camera(robot, frame, max(views, key=lambda view: view.points))
        return self._published(state)

    def with_base_at(self, state: PlanningScene, base_from_map: Floats) -> PlanningScene:
        """The scene with its map at a new pose (4, 4) in the base frame, after the base has driven."""
        self.place_base(base_from_map)
        return self._published(state, keeps_map=state.map is None)

    def place_base(self, base_from_map: Floats) -> None:
        """Give the map a new pose (4, 4) in the base frame, which from now on is taken to drive."""
        self._place_base(base_from_map)
        self._obstacles.is_mobile = True

    def expected_distances(self, state: PlanningScene, robot: Robot, frame: CloudFrame, directions: Floats) -> Floats:
        """How far (N,) [m] a frame's camera should see in some unit directions (N, 3), or infinity for beyond range."""
        known = self._known.geometry(PlacedRobot(robot, state.attached, frame.q), self._objects, frame.padding)
        length = min(frame.max_range, 4 * self.radius)
        ends = self.grid.in_grid(move_points(frame.camera, length * directions))
        camera = self.grid.in_grid(frame.camera[None, :3, 3])[0]
        return np.minimum(cast_through_cells(self.grid.data, camera, ends), cast_past_known(known, camera, ends))

    def check_reach(self, robot: Robot, state: PlanningScene) -> None:
        """Raise Refusal if the robot, with its attached objects, can reach beyond the occupancy map's radius."""
        held = state.attached
        if (robot, held) != self._reaching:
            if (reach := reach_of(robot, held) + DRIFT * self._obstacles.is_mobile) > self.radius:
                message = f"the robot and its load reach {reach:.2f} m, and the cameras' map only {self.radius:.2f} m"
                raise Refusal(Reason.SCENE_INCOMPLETE, f"{message}; raise the map's radius")
            self._reaching = robot, held

    def _place_base(self, base_from_map: Floats) -> None:
        if self._last and base_from_map is not self.grid.base_from_map:
            camera = base_from_map @ invert(self.grid.base_from_map) @ self._last.frame.camera
            self._last = self._last._replace(frame=self._last.frame._replace(camera=camera))
        self.grid.base_from_map = base_from_map

    def _choose_what_blocks(self, *, has_arm_camera: bool = False) -> None:
        settings = self._settings
        watches_all = settings.unknown_is_occupied or (settings.avoid_unseen_space and has_arm_camera)
        self.grid.block_from(UNKNOWN if watches_all else HIDDEN_ONCE if settings.avoid_unseen_space else OCCUPIED)

    def _follow(self, state: PlanningScene, robot: Robot) -> bool:
        """Take over a scene's edits. Returns whether the grid has more to say than the scene's map."""
        is_other_map = state.map is not self._map
        has_other_regions = state.open_regions != self._regions
        if not (is_other_map or has_other_regions or state.freed_regions):
            return self._follow_objects(state, robot) and self.has_frames
        were_blocking = self.grid.data.states >= HIDDEN_ONCE
        if is_other_map and state.map and (state.map.occupied or state.freed_regions or has_other_regions):
            self.grid.load(state.map)
        elif is_other_map:
            self._clear()
        is_cut = bool(state.freed_regions) or (has_other_regions and self._regions is not None)
        if state.freed_regions or (is_other_map and not is_cut):
            self._last = None  # it would fill them again
        if is_other_map or has_other_regions:
            self.grid.open(state.open_regions.values(), were_blocking & self.has_frames)
            self._regions = state.open_regions
        self.grid.free(state.freed_regions)
        self._has_freed_region |= bool(state.freed_regions)
        has_taken_cells = self._follow_objects(state, robot)
        if is_cut:
            self._enter_last_again()  # it shows what is in a region that has been closed
        return self.has_frames and (is_cut or has_taken_cells)

    def _clear(self) -> None:
        self.grid.clear()
        self.has_frames = self._has_freed_region = False
        self._last = None
        self._objects = ()
        self._viewpoint = self._room_at = None

    def _follow_objects(self, state: PlanningScene, robot: Robot) -> bool:
        """Give new objects their cells, and take back those of objects that have gone. Returns whether any were."""
        objects = state.objects.obstacles()
        before = self._objects
        if len(objects) == len(before) and all(map(operator.is_, objects, before)):
            return False
        self._objects = objects
        earlier, present = set(map(id, before)), set(map(id, objects))
        gone = [one for one in before if id(one) not in present]
        picked = tuple(one for one in gone if one.name in state.held)
        has_given_back = bool(gone) and self._known.take_back(robot, objects, picked)
        if self._last:
            self._last = self._last._replace(moved=self._last.moved + picked)
        added = [one for one in objects if id(one) not in earlier]
        fitted = tuple(one for one in added if state.objects[one.name].is_fitted)
        described = tuple(one for one in added if not state.objects[one.name].is_fitted)
        has_taken = self._give_cells(robot, fitted, keeps_shadow=True)
        has_taken |= self._give_cells(robot, described, keeps_shadow=False)
        if has_given_back or has_taken:
            self._enter_last_again()  # it shows what else was in those cells, or is behind them
        return has_given_back or has_taken

    def _give_cells(self, robot: Robot, objects: tuple[Obstacle, ...], *, keeps_shadow: bool) -> bool:
        """Let new objects take over the cells that they overlap. Returns whether any of those were occupied."""
        taken = self._known.give_to(robot, objects) if objects else None
        if taken is not None and self._last:
            camera = self._last.frame.camera[:3, 3]
            if keeps_shadow:
                self._known.keep_shadow(robot, objects, taken, camera)
            else:
                self._known.lift_shadow(taken, camera)
        return taken is not None

    def _enter_last_again(self) -> None:
        if self._last:
            frame, arm, moved = self._last
            self._enter(frame._replace(kinds=np.array(frame.kinds)), arm, self._objects + moved, clears=False)

    def _follow_arm(self, arm: PlacedRobot, link: str | None) -> None:
        """Keep the grid round the arm's mount, and give the arm its own room if all space is watched."""
        if link:
            self._choose_what_blocks(has_arm_camera=True)
        frames = arm.frames()
        mount = frames[mount_frame(arm.robot), 3]
        if self._obstacles.is_mobile and np.abs(mount).max() < NOWHERE and self.grid.centre_on(mount, DRIFT):
            self._freeze_shadows()
        if arm.q is None:
            return
        spheres = self._known.spheres(arm, frames)
        in_map = move_points(invert(self.grid.base_from_map), mount[None])[0]
        has_driven = self._room_at is not None and np.abs(in_map - self._room_at).max() > self._settings.resolution
        is_new_camera = link is not None and link not in self.arm_cameras
        if self.watches_all and (self._room_at is None or has_driven or is_new_camera):
            if has_driven:
                self.grid.assign(self.grid.indices_of(TRUSTED), UNKNOWN)
            with_closed = np.vstack([spheres, self._known.spheres(arm.with_closed_fingers(), frames)])
            self._known.make_room(with_closed, upper_arm_room(arm.robot, link or arm.robot.tool_link, frames))
            self._known.give_to(arm.robot, self._objects)
            self._room_at = in_map
        else:
            self._known.release_arm(arm, spheres, self._obstacles.unseen)
        self._known.note_visit(spheres)

    def _enter(
        self, frame: CloudFrame, arm: PlacedRobot, objects: tuple[Obstacle, ...], *, clears: bool
    ) -> list[FaceView]:
        """Enter a frame whose points are in range. The kinds of its points are changed to what they turn out to be."""
        assert frame.kinds is not None
        data = self.grid.data
        known = self._known.geometry(arm, objects, frame.padding)
        grid_from_camera = invert(self.grid.base_from_grid) @ frame.camera
        if self._viewpoint is not None and np.abs(grid_from_camera[:3, 3] - self._viewpoint).max() > SAME_VIEWPOINT:
            self._freeze_shadows()
        indices, listed = mark_points(data, known, as_frames(grid_from_camera[None]), frame.points, frame.kinds)
        try:
            kinds = frame.kinds.copy()
            outliers = occupy_cells(data, listed, indices, kinds, math.ceil(OUTLIER_DISTANCE / data.resolution))
            spheres = np.vstack([self._known.spheres(arm, known.frames), self._known.small_objects(known)])
            spheres[:, 3] += frame.padding
            views = list(face_views(frame.points, kinds, grid_from_camera, spheres))
            rules = CarvingRules(HIDDEN if self.watches_all else HIDDEN_ONCE, clears=clears, radius=self.radius)
            hidden = sum(carve(data, known, view.image, rules) for view in views)
        finally:
            wipe_marks(data, listed)
        hidden += sum(self._hide_beyond_edge(known, view, rules.hidden_state) for view in views)
        if hidden and not self.watches_all and self._viewpoint is None:
            self._viewpoint = grid_from_camera[:3, 3]
        if outliers > max(MANY_OUTLIERS, len(listed) / 2) and not self._has_warned:
            self._has_warned = True
            logger.warning("Most points of a cloud are over %g m apart, and are left out as noise", OUTLIER_DISTANCE)
        return views

    def _hide_beyond_edge(self, known: KnownGeometry, view: FaceView, state: int) -> int:
        """A surface that the view's edge cuts may go on beyond it."""
        data = self.grid.data
        cells = np.floor(move_points(view.grid_from_face, cut_surfaces(view.image)) / data.resolution).astype(np.int64)
        cells = cells[((cells >= 0) & (cells < data.width)).all(axis=1)]
        distinct = np.unravel_index(
            np.unique(np.ravel_multi_index(tuple(cells.T), self.grid.states.shape)), self.grid.states.shape
        )
        centres = (np.column_stack(distinct) + 0.5) * data.resolution
        most = TRUSTED if self.watches_all else UNKNOWN
        near = cells_in_balls(data, centres, np.full(len(centres), HAND_BREADTH), TRUSTED, most)
        return hide_cells(data, known, near, state)

    def _freeze_shadows(self) -> None:
        freeze_shadows(self.grid.data.states)
        self._viewpoint = None

    def _note_camera(self, robot: Robot, frame: CloudFrame, view: FaceView) -> None:
        """A cloud shows only those directions that have a depth, so its camera's view is the widest so far."""
        assert frame.link
        assert frame.q is not None
        link_from_view = invert(robot.urdf.link_pose(frame.link, frame.q)) @ frame.camera @ view.camera_from_face
        bounds = view.bounds
        before = self.arm_cameras.get(frame.link)
        if before and np.allclose(before.link_from_view, link_from_view, atol=0.01):
            bounds = np.array([np.minimum(bounds[0], before.bounds[0]), np.maximum(bounds[1], before.bounds[1])])
        elif before and np.ptp(before.bounds, axis=0).prod() > np.ptp(bounds, axis=0).prod():
            return
        self.arm_cameras = {
            **self.arm_cameras,
            frame.link: ArmCamera(frame.link, link_from_view, bounds, frame.max_range),
        }

    def _published(self, state: PlanningScene, *, keeps_map: bool = False) -> PlanningScene:
        self._obstacles.update()
        self._map = state.map if keeps_map else self._obstacles.voxel_map
        unseen = self._obstacles.unseen
        trusted = self._trusted(state)
        if self._map is state.map and unseen is state.unseen and trusted == state.trusted and not state.freed_regions:
            return state
        edited = state.copy()
        edited.keep_map(self._map)
        edited.set_unseen(unseen, trusted)
        return edited

    def _trusted(self, state: PlanningScene) -> str:
        """What the user has had the map take for free without seeing it, in words."""
        if self.grid.data.least_blocking == OCCUPIED:
            return "all space that no camera has seen" if self.has_frames else ""
        names = [f"the region '{name}'" for name in state.open_regions]
        return " and ".join(names + ["the regions that were cleared"] * self._has_freed_region)


def _just_swept(state: PlanningScene) -> tuple[Obstacle, ...]:
    """The moving objects wherever a new frame may show them. Their own motion covers them, and cells would lag."""
    now = state.now()
    swept = []
    for one in state.objects.moving():
        places = {id(place): place for place in (one.at(now - age) for age in FRAME_AGES)}.values()
        swept.append(Obstacle(one.obstacle.name, tuple(solid for place in places for solid in place.solids)))
    return tuple(swept)
