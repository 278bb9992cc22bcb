"""A plain rclpy client runs a blended sequence over DDS."""

import numpy as np
import pytest
from support import reference
from support.gen3 import A, tool_position
from support.problems import make_problem
from support.ros import trajectory_of
from support.running_system import running_system
from support.sequences import beside, item, pilz, send_sequence
from support.tasks import stops

pytestmark = pytest.mark.realtime


def test_a_square_with_round_corners_is_one_motion():
    corners = [(0, -0.2, 0), (0, -0.2, -0.2), (0, 0, -0.2)]
    items = [item(pilz("LIN", beside(A, corner), speed=0.2), 0.05) for corner in corners] + [item(pilz("PTP", A))]
    with running_system() as user:
        response = user.result(send_sequence(user, items)).response
        assert response.error_code.val == 1, response.error_code.message
        trajectory = trajectory_of(*response.planned_trajectories)
        assert stops(trajectory) == 0
        assert not reference.faults(make_problem(), trajectory)
        way = np.array([tool_position(state.position) for state in user.states]) - tool_position(A)
        assert all(0.002 < np.linalg.norm(way - corner, axis=1).min() < 0.05 for corner in corners)
        assert user.position() == pytest.approx(A, abs=0.002)
