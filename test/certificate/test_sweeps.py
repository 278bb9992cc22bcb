"""Bodies that slide or swing closely past obstacles, where only the shapes themselves can prove a motion."""

import numpy as np
import pytest
from support import reference
from support.problems import DOWN, make_problem, world_of

from blaze_ros import Trajectory
from blaze_ros.certificate.certificate import Measures, certify

CARRIED = [{"box": [0.03, 0.1, 0.06]}, {"cylinder": {"radius": 0.004, "height": 0.15}}, {"sphere": 0.02}]
OBSTACLES = [{"box": [0.6, 0.6, 0.01]}, {"cylinder": {"radius": 0.001, "height": 0.6}}, {"sphere": 0.002}]


def curved_motion(problem, rng):
    """One long piece through DOWN, which bends much."""
    move, bend = rng.normal(0, 0.1, (2, 7))
    positions = np.array([DOWN - move + bend, DOWN + move + bend])
    velocities = np.array([2 * move - 4 * bend, 2 * move + 4 * bend]) / 2
    accelerations = np.array([2 * bend, 2 * bend])
    return Trajectory(
        problem.robot.joint_names, np.array([0, 2.0]), positions, velocities, accelerations, 0 * positions
    )


def grazed(rng, carried, obstacle, motion, error):
    """A problem whose obstacle is just clear of the motion at its tracking error, or just not, and the spare [m]."""
    held = carried | {"id": "held", "position": [0, 0, 0.15]}
    centre = (make_problem().robot.urdf.link_pose("end_effector_link", DOWN) @ [0, 0, 0.15, 1])[:3]
    turn = [*rng.normal(0, 0.05, 3), 1] if "box" in obstacle else [1, 0, 0, 1]
    wanted = rng.uniform(-0.002, 0.004)
    depth = 0.3
    for _ in range(4):
        near = obstacle | {"id": "near", "position": centre - [0, 0, depth], "orientation": turn}
        problem = make_problem(attached=[held], obstacles=[near], settings={"tracking_error": error})
        spare = reference.least_spare(problem, motion, "held", "near")
        depth -= spare - wanted
    return problem, spare


@pytest.mark.slow
@pytest.mark.parametrize("error", [0.0, 0.02])
def test_a_grazing_motion_passes_only_if_it_is_clear_and_is_refused_only_if_it_is_nearly_not(error):
    rng = np.random.default_rng(0)
    passed = []
    for case in range(18):
        motion = curved_motion(make_problem(), rng)
        problem, spare = grazed(rng, CARRIED[case % 3], OBSTACLES[case // 3 % 3], motion, error)
        verdict = certify(world_of(problem), motion)
        passed.append(isinstance(verdict, Measures))
        assert spare > 0 if passed[-1] else spare < 0.0015, (case, verdict)
        if passed[-1] and not error:
            assert verdict.clearance <= 1.1 * spare + 0.0003
    assert min(passed.count(True), passed.count(False)) > 3
