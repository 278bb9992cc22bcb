"""Our kernels against LAPACK, pinocchio and coal, as ratios within one run.

    scripts/run python benchmarks/kernels.py

Each library is called from Python, as the planner would have to call it, so its time includes that overhead.
Both sides must give the same numbers before they are timed. LAPACK starts threads on the larger systems, which is
very slow on a busy machine; OPENBLAS_NUM_THREADS=1 shows it at its best.
"""

import timeit
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import coal
import numpy as np
import pinocchio as pin
import scipy.linalg

from blaze_ros import load_problem
from blaze_ros.aghf.terms.interface import CurveSamples
from blaze_ros.certificate.world import World
from blaze_ros.formats.files import package_file
from blaze_ros.kernels.linear import implicit_step, padded_matrix_size
from blaze_ros.model.arrays import Floats

POINTS = 64
SYSTEM_SIZES = (78, 134, 246)  # the unknowns of a Gen3's flow at degrees 16, 24 and 40
ROUNDS, ROUND_TIME = 9, 0.02  # s
SPHERE_EXCESS = 0.025  # m by which the covering spheres of a pair may understate its distance


class Contest(NamedTuple):
    """Two ways to the same array, which agree within `tolerance`."""

    task: str
    library: str
    ours: Callable[[], Any]
    theirs: Callable[[], Any]
    tolerance: float = 1e-8


def linear_system(size: int, rng: np.random.Generator) -> Contest:
    root = rng.normal(size=(size, size))
    gradient = rng.normal(size=size)
    damping = np.ones(size)
    hessian = root @ root.T

    def by_lapack() -> Any:
        return scipy.linalg.lapack.dposv(hessian + np.diag(damping), -gradient)[1]

    def ours() -> Any:
        room = np.zeros((padded_matrix_size(size),) * 2)
        step = np.zeros(size)
        room[:size, :size] = hessian
        implicit_step(gradient, room, damping, 1.0, step)
        return step

    return Contest(f"implicit step, {size} unknowns", "LAPACK", ours, by_lapack)


def dynamics(world: World, states: Floats) -> Iterator[Contest]:
    urdf = world.robot.urdf
    q, v, a, _ = states
    model = urdf.model
    data = urdf.model.createData()
    points = [(urdf.configuration(q[:, k]), v[:, k].copy(), a[:, k].copy()) for k in range(POINTS)]

    def torques() -> Any:
        return np.array([pin.rnea(model, data, *point) for point in points]).T

    def our_derivatives() -> Any:
        samples = CurveSamples(world.mechanism, np.zeros(POINTS), states.reshape(-1, POINTS), 1.0)
        return samples.torque_derivatives()[:, : len(q)]

    def derivatives() -> Any:
        return np.array([pin.computeRNEADerivatives(model, data, *point)[0].copy() for point in points]).transpose(
            1, 2, 0
        )

    yield Contest(f"inverse dynamics, {POINTS} points", "pinocchio", lambda: world.mechanism.torques(q, v, a), torques)
    yield Contest(f"its derivatives, {POINTS} points", "pinocchio", our_derivatives, derivatives)


def distances(world: World, positions: Floats) -> Contest:
    """Ours are between covering spheres, and coal's between hulls. Only ours pays for placing the links."""
    frames = world.mechanism.frames(positions)
    geometry = world.geometry
    request = coal.DistanceRequest()

    def placed(k: int, thing: int) -> tuple[Any, Any]:
        ((shape, rotation, centre),) = world.placed(frames[k], thing)
        return shape.to_coal(), coal.Transform3s(rotation, centre)

    solids = range(len(geometry.bodies), len(geometry.names))
    members = [[second] if second < len(geometry.bodies) else solids for second in world.collision_data.pairs[:, 1]]
    pairs = [
        [(*placed(k, first), *placed(k, other)) for other in others]
        for k in range(POINTS)
        for first, others in zip(world.collision_data.pairs[:, 0], members, strict=True)
    ]

    def ours() -> Any:
        return (world.spare_gaps(positions.T, np.inf) + world.collision_data.clearances).ravel().clip(0)

    def by_coal() -> Any:
        gaps = [
            min(coal.distance(*geometry_pair, request, coal.DistanceResult()) for geometry_pair in pair)
            for pair in pairs
        ]
        return np.array(gaps).clip(0)

    return Contest(f"least distances, {sum(map(len, pairs))} pairs", "coal", ours, by_coal, SPHERE_EXCESS)


def best_times(contest: Contest) -> Floats:
    """Seconds for a call of ours and of theirs. They take turns, so that both meet the same load on the machine."""
    sides = contest.ours, contest.theirs
    calls = [max(int(ROUND_TIME / timeit.timeit(side, number=1)), 1) for side in sides]
    rounds = [[timeit.timeit(side, number=n) / n for side, n in zip(sides, calls, strict=True)] for _ in range(ROUNDS)]
    return np.min(rounds, axis=0)


def main() -> None:
    rng = np.random.default_rng(0)
    shelf = load_problem(package_file("examples/01_shelf.yaml"))
    bare = load_problem({"start": "home", "goal": "home"})
    states = rng.uniform(-1.5, 1.5, (4, len(shelf.robot.joint_names), POINTS))
    contests = [
        *(linear_system(size, rng) for size in SYSTEM_SIZES),
        *dynamics(World(bare.robot, bare.scene, bare.settings), states),
        distances(World(shelf.robot, shelf.scene, shelf.settings), states[0]),
    ]
    print(f"{'task':32}{'against':11}{'ours [µs]':>11}{'theirs [µs]':>13}{'theirs/ours':>13}")
    for contest in contests:
        np.testing.assert_allclose(contest.ours(), contest.theirs(), rtol=0, atol=contest.tolerance)
        ours, theirs = 1e6 * best_times(contest)
        print(f"{contest.task:32}{contest.library:11}{ours:11.1f}{theirs:13.1f}{theirs / ours:13.1f}")


if __name__ == "__main__":
    main()
