"""Matching the joints that a trajectory names with a robot's."""

import numpy as np
import pytest

from blaze_ros.errors import BlazeError
from blaze_ros.model.joint_order import joint_order

JOINTS = ("shoulder", "elbow", "wrist")


def test_columns_come_into_the_robots_order():
    names = ["wrist", "shoulder", "elbow"]
    assert tuple(np.array(names)[joint_order(names, JOINTS)]) == JOINTS


def test_letter_case_may_differ_only_if_that_is_allowed():
    names = ["Elbow", "WRIST", "shoulder"]
    assert joint_order(names, JOINTS, any_case=True) == [2, 0, 1]
    with pytest.raises(BlazeError, match="unknown joint 'Elbow'; did you mean 'elbow'"):
        joint_order(names, JOINTS)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["shoulder", "elbow", "wirst"], "unknown joint 'wirst'; did you mean 'wrist'"),
        ([*JOINTS, "elbow"], "the file names elbow twice"),
        ([*JOINTS, "Elbow"], "the file names a joint twice, in another letter case"),
        (["elbow"], "the file leaves out shoulder, wrist"),
        ([], "the file leaves out shoulder, elbow, wrist"),
    ],
)
def test_names_that_are_not_the_robots_joints_once_each_are_refused(names, words):
    with pytest.raises(BlazeError, match=words):
        joint_order(names, JOINTS, subject="the file", any_case=True)
