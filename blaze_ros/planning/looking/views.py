"""The next best view: the arm's posture from which its camera sees the most of some cells, for the time it takes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blaze_ros.collision.geometry import GeometryModel
from blaze_ros.dynamics.links import Link
from blaze_ros.kernels.vectors import as_frames
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.scene.voxel_map import MAP, UNSEEN
from blaze_ros.perception.kernels.known import KnownGeometry
from blaze_ros.perception.kernels.rays import cast_past_known, cast_through_cells
from blaze_ros.perception.mapper import ArmCamera
from blaze_ros.perception.occupancy_grid import OccupancyGrid
from blaze_ros.perception.workspace import chain_frames
from blaze_ros.planning.endpoints import HOLDING_LOAD, keep_constraints, least_times, world_for
from blaze_ros.planning.problem import Problem

POSTURES = 600  # that are drawn for one look
SPREADS = (0.15, 0.4, 0.8, 1.5)  # rad, of the postures round those that they are drawn near
AIMING_ROUNDS = 6
MAX_TURN = 0.7  # rad that a camera is turned in one round
SCORED_TARGETS = 100
CAST_VIEWS = 30  # the most promising, whose rays are cast
ROOM = 0.01  # m that a view keeps from obstacles, beyond the clearance
JOINT_ROOM = 0.03  # rad or m from a limit
OVERHEAD = 0.6  # s that any look takes, for planning, stopping and a frame
DETOUR = 3.0  # s that a look takes longer if the straight way to its view is not clear
LINE_SAMPLES = np.linspace(0, 1, 8)[1:-1]
TOO_NEAR = 0.25  # m; a depth camera measures no surface that is nearer
MIN_DISTANCE = 0.1  # m, of a target
CORNERS = 0.45 * np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])  # of a cell, to which rays are cast


class View(NamedTuple):
    """Joint positions q (n,) from which a camera on the arm is expected to see a `fraction` of the targets."""

    q: Floats
    fraction: float


class ViewPlanner:
    """The search for postures from which a `camera` on a problem's robot sees some points, in that problem's scene."""

    def __init__(self, problem: Problem, grid: OccupancyGrid, camera: ArmCamera, rng: np.random.Generator) -> None:
        self._problem = problem
        self._grid = grid
        self._camera = camera
        self._rng = rng
        self._world = world_for(problem)
        self._link = Link(problem.robot, camera.link, camera.link_from_view[:3, 3].tolist())
        objects = tuple(obstacle for obstacle in problem.scene.obstacles if obstacle.name not in (MAP, UNSEEN))
        robot = problem.robot
        self._known = GeometryModel(robot, Scene(objects, problem.scene.attached), robot.limits, self_collision=False)

    def best(self, targets: Floats, near: Floats) -> Iterator[View]:
        """Valid views that see some of the `targets`, those that see the most in a second first.

        The targets (T, 4) [m] are cells' centres, each with the greatest distance from which it counts as seen.
        The postures are drawn round the problem's start, and round the configurations `near` (K, n).
        """
        scored = targets[self._rng.permutation(len(targets))[:SCORED_TARGETS]]
        q = self._aimed(self._postures(near), scored[self._rng.integers(len(scored), size=POSTURES), :3])
        seconds = OVERHEAD + least_times(self._world, self._problem.start, q).max(axis=1)
        in_view = self._in_view(q, scored).mean(axis=1) * self._are_valid(q)
        seconds[in_view > 0] += DETOUR * self._are_obstructed(q[in_view > 0])
        promise = in_view / seconds
        promising = [view for view in np.argsort(-promise)[:CAST_VIEWS].tolist() if promise[view] > 0]
        fractions = {view: float(self.visible(q[view], scored).mean()) for view in promising}
        for view in sorted(promising, key=lambda view: -fractions[view] / seconds[view]):
            if fractions[view] > 0:
                yield View(q[view], fractions[view])

    def visible(self, q: Floats, targets: Floats) -> Flags:
        """Whether (T,) the camera at q (n,) would see each target (T, 4) empty, if nothing unseen is in between."""
        grid = self._grid
        are_seen: Flags = self._in_view(q[None], targets)[0]
        origin = self._link.positions(q[None])[0]
        ways = (targets[are_seen, None, :3] + CORNERS * grid.data.resolution).reshape(-1, 3) - origin
        distances = np.linalg.norm(ways, axis=1, keepdims=True)
        ends = grid.in_grid(origin + ways * np.maximum(TOO_NEAR / distances, 1.0))
        frames = chain_frames(self._problem.robot, q[None])[0]
        known = KnownGeometry(self._known.collision_data, frames, as_frames(grid.base_from_grid[None]), 0.0)
        camera = grid.in_grid(origin[None])[0]
        are_clear = np.isinf(cast_through_cells(grid.data, camera, ends))
        are_clear[are_clear] = np.isinf(cast_past_known(known, camera, ends[are_clear]))
        are_seen[are_seen] = are_clear.reshape(-1, len(CORNERS)).all(axis=1)
        return are_seen

    def _postures(self, near: Floats) -> Floats:
        start = self._problem.start.position
        middles = np.vstack([near, np.tile(start, (max(len(near), 1), 1))])
        spreads = self._rng.choice(SPREADS, (POSTURES, 1))
        noise = self._rng.normal(size=(POSTURES, len(start)))
        postures: Floats = middles[self._rng.integers(len(middles), size=POSTURES)] + spreads * noise
        return postures

    def _aimed(self, q: Floats, targets: Floats) -> Floats:
        """Postures (K, n) that are turned, by damped least squares, until the camera points at their targets (K, 3)."""
        robot = self._problem.robot
        limits = robot.search_limits(self._world.limits, self._problem.start.position)
        room = JOINT_ROOM * ~robot.locked_joints
        middle = np.append(self._camera.bounds.mean(axis=0), 1.0)
        axis = self._camera.link_from_view[:3, :3] @ middle / np.linalg.norm(middle)
        for _ in range(AIMING_ROUNDS):
            q = np.clip(q, limits.lower + room, limits.upper - room)
            forwards = self._link.rotations(q) @ axis
            wanted = targets - self._link.positions(q)
            normal = np.cross(forwards, wanted)
            sines = np.linalg.norm(normal, axis=1)
            angles = np.minimum(np.arctan2(sines, (forwards * wanted).sum(axis=1)), MAX_TURN)
            turning = self._link.jacobians(q)[:, 3:] * ~robot.locked_joints
            turning -= forwards[:, :, None] * (forwards[:, None] @ turning)  # a roll does not aim
            gram = turning @ turning.swapaxes(1, 2) + 0.05 * np.eye(3)
            error = normal * (angles / np.maximum(sines, 1e-9))[:, None]
            q = q + (turning.swapaxes(1, 2) @ np.linalg.solve(gram, error[:, :, None]))[:, :, 0]
        return np.clip(q, limits.lower + room, limits.upper - room)

    def _are_valid(self, q: Floats) -> Flags:
        world = self._world
        torques = world.holding_torques(q)
        are_valid = (world.spare_gaps(q, ROOM) >= ROOM - 1e-9).all(axis=1)
        are_valid &= (np.abs(torques) < HOLDING_LOAD * world.holding_limit).all(axis=1)
        return are_valid & keep_constraints(world, q, torques)

    def _are_obstructed(self, q: Floats) -> Flags:
        """Whether (K,) the straight line in joint space to each of q (K, n) comes close to an obstacle."""
        start = self._problem.start.position
        on_line = start + LINE_SAMPLES[:, None, None] * (q - start)
        gaps = self._world.spare_gaps(on_line.reshape(-1, len(start)), ROOM).min(axis=1, initial=ROOM)
        return np.asarray((gaps.reshape(len(LINE_SAMPLES), -1) < ROOM / 2).any(axis=0))

    def _in_view(self, q: Floats, targets: Floats) -> Flags:
        """Whether (K, T) the whole cell round each target (T, 4) is in the camera's view at each of q (K, n)."""
        rotations = self._link.rotations(q) @ self._camera.link_from_view[:3, :3]
        local = (targets[:, :3] - self._link.positions(q)[:, None]) @ rotations
        across, depths = local[..., :2], local[..., 2:]
        lowest, highest = self._camera.bounds
        edge = self._grid.data.resolution
        are_within = ((across - edge >= lowest * depths) & (across + edge <= highest * depths)).all(axis=2)
        furthest = np.minimum(targets[:, 3], self._camera.max_range)
        in_view: Flags = are_within & (depths[..., 0] > MIN_DISTANCE) & (depths[..., 0] < furthest)
        return in_view
