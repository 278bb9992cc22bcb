"""Seeds and goals where there is little room."""

import numpy as np
import pytest
from support.problems import DOWN, LEFT, RIGHT, make_problem, world_of
from support.reference import checked_plan

from blaze_ros.planning import endpoints
from blaze_ros.planning.budget import Budget
from blaze_ros.planning.collision_approximation import CollisionApproximation
from blaze_ros.planning.ik import goals
from blaze_ros.planning.seeds.path_search import RrtConnect

REACHING = [0, 0.6, 0, 1.2, 0, -0.23, 0]  # the tool points ahead


class CountedBudget(Budget):
    checks = 0

    def check(self):
        self.checks += 1


def test_the_search_slides_out_of_a_deep_cubby_within_a_few_batches():
    x, _, z = make_problem().robot.urdf.link_pose("end_effector_link", REACHING)[:3, 3]
    boards = [{"box": [0.3, 0.5, 0.01], "position": [x - 0.05, 0, z + side]} for side in (-0.09, 0.09)]
    boards += [{"box": [0.3, 0.01, 0.5], "position": [x - 0.05, side, z]} for side in (-0.1, 0.1)]
    world = world_of(make_problem(obstacles=boards))
    assert world.contact(np.array(REACHING)) is None
    for seed in range(5):
        budget = CountedBudget(np.inf)
        ends = np.array([2.0, *DOWN[1:]]), np.array([REACHING])
        assert RrtConnect(world, *ends, 0, seed, budget, CollisionApproximation()).find() is not None
        assert budget.checks < 8


def test_a_gate_that_the_spheres_do_not_fit_through_is_passed():
    """The spheres round a carried box stick out by 7 mm, and the gate leaves 3 mm above and below it."""
    held = {f"joint_{j + 1}": DOWN[j] for j in range(1, 7)}
    limits = {side: {j: x + by for j, x in held.items()} for side, by in (("lower", -0.05), ("upper", 0.05))}
    limits["lower"]["joint_1"] = -1.0
    limits["upper"]["joint_1"] = 1.0
    card = {"id": "card", "box": [0.04, 0.04, 0.02], "position": [0, 0, 0.15]}
    x, _, z = (make_problem().robot.urdf.link_pose("end_effector_link", DOWN) @ [0, 0, 0.15, 1])[:3]
    lift = 0.008  # so that the straight line is blocked
    gate = [{"box": [0.3, 0.02, 0.09], "position": [x, 0, z + lift + side * 0.058]} for side in (-1, 1)]
    problem = make_problem(attached=[card], obstacles=gate, settings={"limits": limits})
    result = checked_plan(problem)
    assert result.measures.clearance < 0.0035
    assert result.trajectory.duration < 2


def test_inscribed_balls_follow_the_shapes_closely():
    world = world_of(make_problem(obstacles=[{"box": [0.2, 0.3, 0.1], "position": [0.55, 0.1, 0.2]}]))
    poses = np.linspace(RIGHT, LEFT, 15) + np.random.default_rng(0).normal(0, 0.05, (15, 7))
    by_shapes = np.array([[world.gap(q, pair, 0.2) for pair in range(len(world.collision_data.pairs))] for q in poses])
    world.collision_data = CollisionApproximation(is_narrow=True).collision_data(world)
    errors = np.abs(world.spare_gaps(poses, 0.2) - by_shapes)[(by_shapes > 0) & (by_shapes < 0.2)]
    assert np.median(errors) < 0.0003


@pytest.mark.parametrize("position", [[0.3, -0.4, 0.3], [-0.1, 0.5, 0.5], [0.5, 0.3, 0.2]])
def test_a_pose_goal_spares_the_slowest_joint_some_of_the_way(position, monkeypatch):
    def seconds():
        problem = make_problem(start="home", goal={"pose": {"position": position, "rpy": ["pi", 0, 0]}})
        world = world_of(problem)
        best = goals.GoalFinder(problem, world, Budget(np.inf)).first()[0]
        return endpoints.least_times(world, problem.start, best[None]).max()

    quick = seconds()
    monkeypatch.setattr(goals, "DESCENTS", 0)
    monkeypatch.setattr(goals, "ROUNDS", (1000,))
    assert quick < 1.12 * seconds()
