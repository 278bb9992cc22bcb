"""The controller holds a planned goal to the assumptions of its certificate."""

from dataclasses import replace

import numpy as np
import pytest
from support.desk import Desk, request
from support.rig import A

from blaze_ros import BlazeError
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.execution.controller.admission import NotAtStartError
from blaze_ros.execution.protocol import ExecutionContract, decode, encode
from blaze_ros.model.plant import payload_of
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.model.tracking_bound import TrackingBound

FIRST = np.eye(7)[0]
LOAD = AttachedObject("load", (Solid(Sphere(0.04)),), "end_effector_link", mass=1.5)


@pytest.fixture
def desk():
    return Desk()


def contract(desk, **changes):
    usual = ExecutionContract("first", 0.2, 0.002, TrackingBound(0.02, 0.002), np.zeros((7, 10)).tolist(), desk.model)
    return replace(usual, **changes)


def planned(desk, offset=0.0, **changes):
    start = desk.status.state.position + offset
    still = np.zeros((2, 7))
    return request([0, 1.0], [start, start + 0.2 * FIRST], still, still, contract=contract(desk, **changes))


def test_a_contract_survives_its_text_but_not_another_releases(desk):
    text = encode(contract(desk))
    assert decode(ExecutionContract, text) == contract(desk)
    assert decode(ExecutionContract, encode(contract(desk, bound=None))).bound is None
    for other in ("base_link", "[]", text.replace("seconds", "novelty"), text.replace('"version": ', '"version": 1')):
        with pytest.raises(BlazeError, match="one release"):
            decode(ExecutionContract, other)


def test_no_lead_in_is_added_to_a_certified_trajectory(desk):
    away = planned(desk, offset=np.array([0, 0.0015, 0.0015, 0, 0, 0, 0]))
    with pytest.raises(NotAtStartError):
        desk.submit(away)
    assert desk.submit(replace(away, contract=None)).trajectory.duration > 1.0


def test_a_planned_goal_does_not_take_over_from_another_clients(desk):
    desk.submit(request([2.0], [A + 0.1 * FIRST]))
    desk.run(0.02)
    with pytest.raises(NotAtStartError):
        desk.submit(planned(desk))


def test_the_payload_must_be_in_force_first(desk):
    loaded = planned(desk, payload=payload_of(desk.rig.plant.urdf, [LOAD]).tolist())
    with pytest.raises(BlazeError, match=r"payload of 1\.5 kg, and another, of 0 kg"):
        desk.submit(loaded)
    desk.dispatcher.carry((LOAD,))
    desk.run(0.02)
    with pytest.raises(BlazeError, match=r"payload of 0 kg, and another, of 1\.5 kg"):
        desk.submit(planned(desk))
    desk.submit(loaded)


@pytest.mark.parametrize(("name", "other"), [("actuators", {"plant": "heavy"}), ("mounting", {"mounting": "ceiling"})])
def test_a_planner_with_another_model_is_refused_by_name(desk, name, other):
    with pytest.raises(BlazeError, match=f"'{name}' differs"):
        desk.submit(planned(desk, model=Desk(**other).model))


@pytest.mark.parametrize(("lease", "ending"), [("first", EndReason.REACHED), ("another", EndReason.LAPSED)])
def test_only_its_own_lease_keeps_a_motion_going(desk, lease, ending):
    desk.submit(planned(desk))
    for _ in range(12):
        desk.run(0.1)
        desk.dispatcher.renew(lease, 0.2)
    assert desk.status.outcomes[-1].ending is ending


@pytest.mark.parametrize(("means", "words"), [("stop", "someone asked"), ("goal", "replaced")])
def test_a_pausing_motion_cannot_go_on_after_a_stop_or_another_clients_goal(desk, means, words):
    desk.submit(planned(desk))
    desk.run(0.4)
    assert desk.status.outcomes[-1].ending is EndReason.LAPSED
    desk.dispatcher.halt("someone asked") if means == "stop" else desk.submit(request([0.2], [A]))
    desk.run(0.4)
    with pytest.raises(BlazeError, match=words):
        desk.submit(planned(desk))
    desk.submit(planned(desk, lease="second"))


def test_a_motion_that_has_left_its_bound_is_not_taken_up_again(desk):
    desk.submit(planned(desk, bound=TrackingBound(3e-5, 1e-7)))
    desk.run(0.2)
    assert desk.status.outcomes[-1].ending is EndReason.OFF_PATH
    with pytest.raises(BlazeError, match="that the certificate covers"):
        desk.submit(planned(desk))
    desk.submit(planned(desk, lease="second"))


def test_a_motion_that_was_planned_just_before_its_load_was_weighed_is_to_be_planned_again(desk):
    load = AttachedObject("load", (Solid(Sphere(0.03)),), "end_effector_link")
    desk.dispatcher.carry((load,))
    desk.run(0.05)
    assert desk.dispatcher.take_weighed(desk.status._replace(weighed=0.5)) == {"load": 0.5}
    desk.dispatcher.carry((replace(load, mass=0.5),))
    desk.run(0.4)
    with pytest.raises(NotAtStartError):
        desk.submit(planned(desk))
