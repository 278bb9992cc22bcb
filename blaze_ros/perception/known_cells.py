"""The cells of an occupancy grid that the robot and the known objects take up."""

from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.world import World
from blaze_ros.collision.geometry import GeometryModel
from blaze_ros.collision.kernels.distances import GROUP, MESH, TREE, CollisionData
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.model.robot.limits import Actuators
from blaze_ros.model.robot.robot import Robot
from blaze_ros.model.scene.scene import AttachedObject, Obstacle, Scene
from blaze_ros.model.settings import Settings
from blaze_ros.perception.camera_frame import DEFAULT_PADDING
from blaze_ros.perception.kernels.grid import (
    FREE,
    HALF_DIAGONAL,
    HIDDEN,
    HIDDEN_ONCE,
    OF_OBJECT,
    ONE_HIT,
    TRUSTED,
    UNKNOWN,
)
from blaze_ros.perception.kernels.known import KnownGeometry, cells_in_balls, gaps_to_objects, give_cells_to_objects
from blaze_ros.perception.kernels.rays import cast_through_cells
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import UpperArmRoom, chain_frames, placed_spheres, sphere_frames

NOWHERE = 1e6  # m; an arm whose place is not known hides nothing
ROOM_TO_MOVE = 0.04  # m round the arm and its upper arm's ball, which are trusted to be empty
PUT_THERE = 0.002  # m that the arm must be in unseen space, to show that something else has moved it there
HAND_BREADTH = 0.1  # m
FINGER_ROOM = 0.04  # m round a fitted object, within which its shadow is trusted to be empty, for a grasp
SMALL_OBJECT = 0.15  # m of radius; in front of a larger one, such as a table, something dark may stand


class PlacedRobot(NamedTuple):
    """A robot with its `attached` objects at the joint positions q (n,), or None if those are not known."""

    robot: Robot
    attached: tuple[AttachedObject, ...]
    q: Floats | None

    def with_closed_fingers(self) -> "PlacedRobot":
        """A copy whose grippers are closed."""
        closed = {gripper.joint: gripper.closed for gripper in self.robot.grippers}
        return self._replace(robot=self.robot.with_linkages(closed)) if closed else self

    def frames(self) -> Floats:
        """The poses (n + 1, 4, 3) of the base and the joints."""
        frames: Floats = chain_frames(
            self.robot, (self.robot.default_configuration() if self.q is None else self.q)[None]
        )[0]
        if self.q is None:
            frames[1:, 3] = NOWHERE
        return frames


class KnownCells:
    """The editor of the cells of a grid that the robot or a known object takes up. It is not thread-safe."""

    def __init__(self, grid: OccupancyGrid) -> None:
        self._grid = grid
        self._geometry: tuple[object, CollisionData] | None = None

    def geometry(self, arm: PlacedRobot, objects: tuple[Obstacle, ...], padding: float) -> KnownGeometry:
        """A robot and some known objects, for the kernels."""
        scene = Scene(objects, arm.attached)
        key = arm.robot, scene.obstacle_stats.serials.tobytes(), arm.attached
        if self._geometry is None or self._geometry[0] != key:
            self._geometry = key, GeometryModel(arm.robot, scene, arm.robot.limits, self_collision=False).collision_data
        return KnownGeometry(self._geometry[1], arm.frames(), as_frames(self._grid.base_from_grid[None]), padding)

    def spheres(self, arm: PlacedRobot, frames: Floats) -> Floats:
        """The centres in the grid's frame, and the radii, (S, 4) [m] of the spheres of a robot at its `frames`."""
        spheres = placed_spheres(arm.robot, arm.attached, frames)
        spheres[:, :3] = self._grid.in_grid(spheres[:, :3])
        return spheres

    def small_objects(self, known: KnownGeometry) -> Floats:
        """The centres in the grid's frame, and the radii, (S, 4) [m] of spheres round the small known objects."""
        data = known.data
        solids = np.flatnonzero((data.kinds != TREE) & (data.kinds != GROUP))
        bounds = np.stack([np.zeros((len(solids), 3)), data.sizes[solids]], axis=1)
        is_mesh = data.kinds[solids] == MESH
        bounds[is_mesh] = data.boxes[data.roots[solids[is_mesh]]]
        centres = (bounds[:, :1] @ data.poses[solids, :3])[:, 0] + data.poses[solids, 3]
        spheres = np.column_stack([self._grid.in_grid(centres), np.linalg.norm(bounds[:, 1], axis=1)])
        return spheres[spheres[:, 3] <= SMALL_OBJECT]

    def note_visit(self, spheres: Floats) -> None:
        """Free the cells that the robot's `spheres` (S, 4) are in, unless they block, so that it can go back there."""
        most = min(self._grid.data.least_blocking - 1, UNKNOWN)
        cells = self._cells_near(spheres, 0.0, TRUSTED, most)
        self._grid.assign(cells[self._grid.data.states[cells] != OF_OBJECT], FREE)

    def make_room(self, spheres: Floats, upper_arm: UpperArmRoom | None) -> None:
        """Trust the unknown cells round the robot's `spheres` (S, 4), and in the ball that its upper arm sweeps."""
        grid = self._grid
        grid.assign(self._cells_near(spheres, ROOM_TO_MOVE, UNKNOWN, UNKNOWN), TRUSTED)
        if upper_arm:
            room = upper_arm._replace(radius=upper_arm.radius + ROOM_TO_MOVE)
            inside = grid.indices_where(room.contains, room.centre, room.radius)
            grid.assign(inside[grid.data.states[inside] == UNKNOWN], TRUSTED)

    def release_arm(self, arm: PlacedRobot, spheres: Floats, unseen: tuple[Obstacle, ...]) -> None:
        """Trust the unseen cells round an arm that something else has put into the `unseen` obstacles."""
        least = self._grid.data.least_blocking
        moving = spheres[sphere_frames(arm.robot, arm.attached) > 0]
        reach = HALF_DIAGONAL * self._grid.data.resolution
        if arm.q is None or not len(self._cells_near(moving, reach, least, HIDDEN)):
            return
        settings = Settings(arm.robot.limits, Actuators.ideal(len(arm.q)), gravity=(0.0, 0.0, 0.0))
        world = World(arm.robot, Scene(unseen, arm.attached), settings, self_collision=False)
        if any(contact.gap < -PUT_THERE for contact in world.within(arm.q, world.collision_data.clearances)):
            self._grid.assign(self._cells_near(moving, ROOM_TO_MOVE, least, HIDDEN), TRUSTED)

    def give_to(self, robot: Robot, objects: tuple[Obstacle, ...]) -> Ints | None:
        """Let new objects take over the cells that they overlap.

        Returns the indices of the occupied cells that they have taken whole, or None if they have changed none.
        """
        before = self._grid.indices_of(OF_OBJECT)
        if not (objects and give_cells_to_objects(self._grid.data, self._of_objects(robot, objects))):
            return None
        return np.setdiff1d(self._grid.indices_of(OF_OBJECT), before, assume_unique=True)

    def take_back(self, robot: Robot, standing: tuple[Obstacle, ...], picked: tuple[Obstacle, ...]) -> bool:
        """Occupy the cells again that objects took over which have gone, unless the robot has `picked` those up.

        `standing` are the objects that the world still has. Returns whether any cell is occupied again.
        """
        grid = self._grid
        cells = grid.indices_of(OF_OBJECT)
        reach = HALF_DIAGONAL * grid.data.resolution + DEFAULT_PADDING
        for objects in (standing, picked):
            if len(cells) and objects:
                is_near = gaps_to_objects(grid.data, self._of_objects(robot, objects), cells, reach) < reach
                if objects is picked:
                    grid.assign(cells[is_near], TRUSTED)
                cells = cells[~is_near]
        grid.assign(cells, HIDDEN + ONE_HIT)
        return len(cells) > 0

    def lift_shadow(self, taken: Ints, camera: Floats) -> None:
        """Make the cells unknown again that only some `taken` cells (N,) hid from a camera at a position (3,)."""
        self._grid.assign(self._shadow_of(taken, camera), UNKNOWN)

    def keep_shadow(self, robot: Robot, objects: tuple[Obstacle, ...], taken: Ints, camera: Floats) -> None:
        """Keep the shadow of some `objects` hidden, except for the room that a finger needs beside them.

        They have `taken` some cells (N,), and the camera is at a position (3,). No later object lifts that shadow.
        """
        shadow = self._shadow_of(taken, camera)
        is_near = gaps_to_objects(self._grid.data, self._of_objects(robot, objects), shadow, FINGER_ROOM) < FINGER_ROOM
        self._grid.assign(shadow[is_near], UNKNOWN)
        self._grid.data.states[shadow[~is_near]] = HIDDEN  # they block as before, so no tile changes

    def _shadow_of(self, taken: Ints, camera: Floats) -> Ints:
        """The cells that only some `taken` cells (N,) hid from a camera at a position (3,)."""
        grid = self._grid
        if not len(taken):
            return taken
        surface = grid.centres(taken)
        middle = (surface.min(axis=0) + surface.max(axis=0)) / 2
        radius = np.linalg.norm(surface - middle, axis=1).max() + 2 * grid.data.resolution
        distance = max(float(np.linalg.norm(middle - camera)), radius)
        # A row of balls fills the cone behind the cells. The first has what their being cut by the view's edge hid.
        count = int(np.log1p(grid.data.width * grid.data.resolution / distance) / np.log1p(radius / distance)) + 2
        scales = (1 + radius / distance) ** np.arange(count)[:, None]
        balls = np.hstack([grid.in_grid(camera + scales * (middle - camera)), 1.2 * radius * scales])
        balls[0, 3] = radius + HAND_BREADTH
        hidden = self._cells_near(balls, 0.0, HIDDEN_ONCE, HIDDEN_ONCE)
        ends = grid.in_grid(grid.centres(hidden))
        shadow: Ints = hidden[np.isinf(cast_through_cells(grid.data, grid.in_grid(camera[None])[0], ends))]
        return shadow

    def _of_objects(self, robot: Robot, objects: tuple[Obstacle, ...]) -> KnownGeometry:
        data = GeometryModel(robot, Scene(objects), robot.limits, self_collision=False).collision_data
        frames = PlacedRobot(robot, (), None).frames()
        return KnownGeometry(data, frames, as_frames(self._grid.base_from_grid[None]), 0.0)

    def _cells_near(self, spheres: Floats, reach: float, least: int, most: int) -> Ints:
        """The cells with least ≤ state ≤ most whose centres are within `reach` [m] of some spheres (S, 4)."""
        return cells_in_balls(self._grid.data, spheres[:, :3].copy(), spheres[:, 3] + reach, least, most)
