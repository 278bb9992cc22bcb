"""The arrays that the flow works in. They are kept from plan to plan, since fresh memory is slow to touch."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.kernels.collision import CollisionWork
from blaze_ros.aghf.kernels.lagrangian import ORDERS, Lagrangian
from blaze_ros.aghf.kernels.penalties import DynamicsWork
from blaze_ros.aghf.kernels.projection import ProjectionWork
from blaze_ros.aghf.kernels.stage import SHORTENINGS, StageWork
from blaze_ros.aghf.kernels.stopping import CURVE_DURATION, MAX_STEPS
from blaze_ros.dynamics.kernels.rnea import ROWS
from blaze_ros.kernels.linear import padded_matrix_size
from blaze_ros.kernels.simd import WIDTH, padded
from blaze_ros.model.arrays import Floats, aligned_zeros

FIRST_SIZE = 2**18  # numbers, which most problems stay within
MAX_LAYOUTS = 64


class FlowArrays(NamedTuple):
    """The arrays for one size of curve and grid. `work_fields` is `work` as the kernel takes it."""

    lagrangian: Lagrangian
    history: Floats
    work: StageWork
    work_fields: tuple[object, ...]


class Workspace:
    """One block of memory, in which the flow's arrays are laid out for each size of curve and grid in turn."""

    def __init__(self) -> None:
        self._layouts: dict[tuple[int, int, int, float], FlowArrays] = {}
        self._memory = aligned_zeros(FIRST_SIZE)
        self._used = 0

    def arrays(self, joints: int, points: int, free: int, sharpness: float) -> FlowArrays:
        """The arrays for so many joints, quadrature points, and free coefficients of each joint. They hold anything."""
        key = joints, points, free, sharpness
        while key not in self._layouts:
            if len(self._layouts) == MAX_LAYOUTS:
                self._layouts.clear()
            self._used = 0
            self._layouts[key] = self._lay_out(*key)
            if self._used > len(self._memory):
                self._layouts.clear()
                self._memory = aligned_zeros(2 * self._used)
        return self._layouts[key]

    def _lay_out(self, n: int, points: int, free: int, sharpness: float) -> FlowArrays:
        take = self._take
        size = ORDERS * n + 1
        room = padded_matrix_size(n * free + 1)
        dynamics = DynamicsWork(
            rates=take(2, n, WIDTH),
            table=take(n + 1, ROWS, 3, WIDTH),
            torques=take(n, WIDTH),
            slopes=take(n, 3 * n + 1, WIDTH),
        )
        collision = CollisionWork(
            ends=take(2, n + 1, 4, 3),
            slopes=take(n + 1, WIDTH),
            gradient=take(n + 2, WIDTH),
            hessian=take(n + 1, n + 1, WIDTH),
            speed_factor=take(n + 1, WIDTH),
        )
        projection = ProjectionWork(
            scales=take(ORDERS),
            by_time=take(size, points),
            bent=take(size, points),
            column=take(room),
            curvatures=take(ORDERS * points // WIDTH + 1, ORDERS, WIDTH),
            batches=np.empty((ORDERS * points // WIDTH + 1, 2), np.int64),
        )
        work = StageWork(
            progress=take(SHORTENINGS + 1),
            states=take(ORDERS * n, points),
            frames=take(points // WIDTH, n + 1, 4, 3, WIDTH),
            gradient=take(room),
            hessian=take(room, room),
            step=take(n * free + 1),
            dynamics=tuple(dynamics),
            collision=tuple(collision),
            projection=tuple(projection),
        )
        history = take(MAX_STEPS + 2, n * free - CURVE_DURATION)
        lagrangian = Lagrangian(
            value=take(points),
            gradient=take(size, points),
            uniform=take(size),
            hessian=take(size, size, points),
            filled=np.zeros((size, size), bool),
            sharpness=sharpness,
        )
        return FlowArrays(lagrangian, history, work, tuple(work))

    def _take(self, *shape: int) -> Floats:
        first = self._used
        self._used += padded(math.prod(shape))
        fits = self._used <= len(self._memory)
        return self._memory[first : first + math.prod(shape)].reshape(shape) if fits else np.empty(0)


# Those that no stage is using. A list's `pop` and `append` are atomic, so threads need no lock.
_idle: list[Workspace] = []


def borrow_workspace() -> Workspace:
    """A workspace that nothing else uses, until it is given to `return_workspace`."""
    try:
        return _idle.pop()
    except IndexError:
        return Workspace()


def return_workspace(workspace: Workspace) -> None:
    """Make a borrowed workspace free for the next stage."""
    _idle.append(workspace)
