"""Shortening a collision-free path of evenly spaced waypoints (W, n) by random shortcuts."""

from blaze_ros.kernels.jit import inlined, routine
from blaze_ros.kernels.simd import rounded
from blaze_ros.model.arrays import Floats, Ints
from blaze_ros.planning.kernels.states import TURN
from blaze_ros.planning.seeds.kernels.free_space import FreeSpace, is_free_move, is_free_path
from blaze_ros.planning.seeds.kernels.random_numbers import uniform

WAYPOINTS = 33
SHORTCUTS = 60
OVERHANG = 3  # waypoints beyond each end that a draw may land on, so that more shortcuts begin at an end
MIN_SHORTCUT = 0.02  # rad or m by which a shortcut must move some waypoint, to be worth testing
ALL_JOINTS = -1


@inlined
def _drawn(generator: Ints, lowest: int, highest: int) -> int:
    return lowest + int((highest - lowest + 1) * uniform(generator))


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for waypoint in range(len(source)):
        for j in range(source.shape[1]):
            target[waypoint, j] = source[waypoint, j]


@routine
def _try_shortcut(space: FreeSpace, path: Floats, joint: int, trial: Floats) -> None:
    """Straighten one joint of a part of a path, or ALL_JOINTS, if that is free. `trial` is scratch of its size."""
    change = 0.0
    last = len(path) - 1
    for waypoint in range(len(path)):
        for j in range(path.shape[1]):
            straight = path[0, j] + waypoint / last * (path[last, j] - path[0, j])
            trial[waypoint, j] = straight if joint in (ALL_JOINTS, j) else path[waypoint, j]
            change = max(change, abs(trial[waypoint, j] - path[waypoint, j]))
    if change < MIN_SHORTCUT:
        return
    if is_free_move(space, path[0], path[last]) if joint == ALL_JOINTS else is_free_path(space, trial):
        _copy(trial[1:last], path[1:last])


@routine
def shorten(space: FreeSpace, path: Floats, by_joint: bool, generator: Ints, trial: Floats) -> None:
    """Shorten a path in place. `by_joint`, half of the shortcuts straighten a single joint. `trial` is scratch."""
    joints = path.shape[1]
    for _ in range(SHORTCUTS):
        one = _drawn(generator, -OVERHANG, len(path) - 1 + OVERHANG)
        other = _drawn(generator, -OVERHANG, len(path) - 1 + OVERHANG)
        first = max(min(one, other), 0)
        end = min(max(one, other) + 1, len(path))
        joint = max(_drawn(generator, -joints, joints - 1), ALL_JOINTS) if by_joint else ALL_JOINTS
        if end > first + 2:
            _try_shortcut(space, path[first:end], joint, trial[first:end])


@routine
def unwind(space: FreeSpace, path: Floats, joint: int, trial: Floats) -> None:
    """Take a joint's whole turns out of a path, in place, if that is free. `trial` is scratch."""
    travel = path[-1, joint] - path[0, joint]
    turns = TURN * rounded(travel / TURN)
    _copy(path, trial)
    for waypoint in range(len(path)):
        trial[waypoint, joint] = path[0, joint] + waypoint / (len(path) - 1) * (travel - turns)
    if turns and is_free_path(space, trial):
        _copy(trial, path)
