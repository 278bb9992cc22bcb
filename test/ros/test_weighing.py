"""A load that is attached with no mass."""

import numpy as np
import pytest
from moveit_msgs.msg import CollisionObject
from moveit_msgs.msg import MoveItErrorCodes as Codes
from support.gen3 import GEN3, A, changed, tool_position
from support.rig import recorded_sensors
from support.ros import diff, held, request, rod, waypoints
from support.stepped_system import stepped_hardware, stepped_system

from blaze_ros.model.plant import payload_of
from blaze_ros.model.scene.masses import weighing_uncertainty
from blaze_ros.ros.convert.objects import held_of

UP = changed(A, joint_2=0.45)
NOT_COVERED = "the mass of 'rod' is unknown, so its torque is not covered"


def stand_on_a_table(physics, mass):
    """The rod weighs on the arm once the tool has risen by a millimetre."""
    payload = payload_of(GEN3.urdf, [held_of(rod(weight=mass)).attached])

    def lift(tool):
        physics._bodies.carry(payload * np.clip((tool[2] - tool_position(A)[2]) / 0.001, 0, 1))
        return np.zeros(3)

    physics.push = lift


def weight(user):
    (attachment,) = user.scene().robot_state.attached_collision_objects
    return attachment.weight


@pytest.mark.slow
@pytest.mark.parametrize("mass", [0.0, 3.0])
def test_a_real_arm_weighs_what_it_lifts_and_later_plans_use_that(mass):
    with stepped_hardware(emulated={"start": A, "sensors": recorded_sensors()}) as user:
        user.pass_time(2.2)
        stand_on_a_table(user.graph.clock._world.device.physics, mass)
        assert user.apply(diff(attached=[rod(weight=0)]))
        assert NOT_COVERED in user.go(UP).error_code.message
        assert weight(user) == pytest.approx(mass, abs=0.2)
        assert abs(weight(user) - mass) < weighing_uncertainty(weight(user))
        assert float(user.diagnostics()["payload [kg]"]) == pytest.approx(weight(user), abs=0.01)
        assert NOT_COVERED not in user.go(changed(UP, joint_1=-0.7)).error_code.message


def test_a_load_that_was_in_the_hand_from_the_start_is_weighed_and_binds_the_next_plan():
    with stepped_system(actuators=True, simulator={"unknown_load": 3.0}) as user:
        user.pass_time(2.2)
        stretched = [0, 1.57, 0, 0, 0, 0, 0]
        ball = rod(weight=0)
        ball.object.pose.position.z = 0.02
        ball.object.primitives[0].dimensions = [0.03] * 3
        assert user.apply(diff(attached=[ball]))
        assert user.plan(stretched).error_code.val == Codes.SUCCESS
        user.go(UP, speed=0.2)
        assert weight(user) == pytest.approx(3.0, abs=0.1)
        assert user.plan(stretched).error_code.val == Codes.GOAL_STATE_INVALID
        user.go(changed(UP, joint_1=-0.5))


def test_it_is_weighed_anew_each_time_that_it_is_taken():
    with stepped_system(actuators=True) as user:
        for mass in (1.0, 0.3):
            stand_on_a_table(user.physics, mass)
            assert user.apply(diff(attached=[rod(weight=0)]))
            user.go(UP, speed=0.5)
            assert weight(user) == pytest.approx(mass, abs=0.05)
            stand_on_a_table(user.physics, 0.0)
            let_go = held(CollisionObject(id="rod", operation=CollisionObject.REMOVE))
            assert user.apply(diff(attached=[let_go]))
            user.pause(0.5)
            assert user.result(user.follow(waypoints((1.5, A)))).error_code == 0


def test_a_part_that_is_bolted_down_is_no_load():
    with stepped_system(actuators=True) as user:
        rest = tool_position(A)
        user.physics.push = lambda tool: 1e5 * (rest - tool) * (0, 0, 1)
        assert user.apply(diff(attached=[rod(weight=0)]))
        assert user.move(request(UP, speed=0.1)).error_code.val == Codes.CONTROL_FAILED
        user.pause(0.5)
        assert (weight(user), float(user.diagnostics()["payload [kg]"])) == (0, 0)


def test_where_nothing_can_weigh_it_each_result_and_the_log_name_it():
    with stepped_hardware("waypoints", emulated={"start": A}) as user:
        assert user.apply(diff(attached=[rod(weight=0)]))
        user.go(UP)
        planned = user.plan(changed(UP, joint_1=-0.75))
        assert NOT_COVERED in planned.error_code.message
        assert NOT_COVERED in user.result(user.execute(planned.planned_trajectory)).error_code.message
        assert NOT_COVERED in user.output()
