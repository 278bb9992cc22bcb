"""Which links are checked against each other, and what the collision matrix can change of that."""

from dataclasses import replace

from support.problems import make_problem

import blaze_ros
from blaze_ros.model.link_pairs import checked_link_pairs
from blaze_ros.model.robot.robot_file import load_robot
from blaze_ros.model.scene.scene import AllowedCollisions

NEIGHBOURS = frozenset({"half_arm_1_link", "half_arm_2_link"})


def test_an_entry_switches_on_a_pair_that_the_cover_leaves_out():
    problem = make_problem()
    assert NEIGHBOURS not in checked_link_pairs(problem.robot, AllowedCollisions())
    forbidding = replace(problem.scene, contacts=AllowedCollisions({NEIGHBOURS: False}))
    result = blaze_ros.plan(replace(problem, scene=forbidding))
    assert result.status is blaze_ros.Status.START_IN_COLLISION
    assert all(link in result.message for link in NEIGHBOURS)


def test_links_that_ride_on_one_joint_cannot_be_switched_on():
    pair = frozenset({"bracelet_link", "robotiq_85_base_link"})
    assert pair not in checked_link_pairs(load_robot("gen3_2f85"), AllowedCollisions({pair: False}))
