"""What the supervisor says of an arm that is blocked, or strays while it brakes or rests, and how the law saturates."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import A, Rig, planned, plant_of, recorded_sensors, stop_at, turn

from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import SetPayload, Stop
from blaze_ros.model.plant import payload_of
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.model.tracking_bound import TrackingBound

BOUND = TrackingBound(0.02, floor=0.002)
LOAD = AttachedObject("load", (Solid(Sphere(0.04)),), "end_effector_link", mass=1.5)


def until_outcome(rig):
    while not rig.commands.outcomes:
        rig.run(0.02)
    return rig.outcome


@pytest.mark.parametrize("detects", [True, False], ids=["detector on", "detector off"])
@pytest.mark.parametrize("joint", [0, 1, 3])
@pytest.mark.parametrize(("place", "seconds"), [(0.001, 8.0), (0.03, 2.5), (0.3, 0.85)], ids=["creep", "slow", "fast"])
def test_a_blocked_joint_is_named_at_any_speed(place, seconds, joint, detects):
    plant = plant_of("rigid")
    start = [0, 0.3, 0.6, 1.2, 0.5, 1.0, 0]
    rig = Rig(plant, start, rate=500, stops=stop_at(joint, start[joint] + place))
    rig.loop.handle(ContactSensitivity(detects))
    rig.follow(turn(plant, start, joint, 0.6, seconds), path=0.02, certified=BOUND)
    outcome = until_outcome(rig)
    assert outcome.cause.joint == f"joint_{joint + 1}"
    assert "contact" in outcome.message
    assert "tracking_error" not in outcome.message


def braking_rig():
    plant = plant_of("heavy")
    rig = Rig(plant, A, rate=500)
    rig.follow(turn(plant, A, 0, 1.0, 1.6), certified=BOUND)
    rig.run(0.8)
    rig.loop.handle(Stop("asked", EndReason.CANCELLED))
    rig.run(0.02)
    return rig


def displace(rig, angle):
    rig.arm.physics.position = rig.arm.physics.position + angle * np.eye(7)[6]


@pytest.mark.parametrize(("angle", "ending"), [(0.012, EndReason.CANCELLED), (0.03, EndReason.OFF_PATH)])
def test_the_bound_is_watched_while_braking(angle, ending):
    rig = braking_rig()
    displace(rig, angle)
    assert (until_outcome(rig).ending, rig.commands.fault) == (ending, None)


@pytest.mark.parametrize("angle", [0.012, 0.03])
def test_the_bound_is_watched_while_holding(angle):
    rig = braking_rig()
    until_outcome(rig)
    displace(rig, angle)
    rig.run(0.1)
    fault = rig.commands.fault
    assert (fault and (fault.kind, fault.joint)) == (
        (ControlFault.NOT_HELD, "joint_7") if angle > BOUND.at_speed else None
    )


@pytest.mark.parametrize("moment", [0.3, 0.6])
def test_an_imperfect_arm_brakes_and_takes_a_load_without_a_complaint(moment):
    _, motion = planned("stretched, at full pace", "heavy")
    plant = plant_of("heavy")
    rig = Rig(plant, motion.positions[0], rate=500, mass_error=0.05, delay=1, sensors=recorded_sensors())
    rig.run(0.5)
    rig.follow(motion, certified=BOUND)
    rig.run(moment * motion.duration)
    rig.loop.handle(Stop("asked", EndReason.CANCELLED))
    assert until_outcome(rig).ending is EndReason.CANCELLED
    rig.loop.handle(SetPayload((LOAD,), payload_of(plant.urdf, [LOAD])))
    rig.run(1.0)
    assert rig.commands.fault is None


def test_the_other_joints_hold_their_places_while_one_saturates():
    plant = plant_of("rigid")
    start = np.array([0, 1.2, 0.8, 0.6, 0.5, 0.7, 0])
    rig = Rig(plant, start)
    torque = plant.limits.torque.copy()
    torque[1] = 0.99 * abs(rig.arm.physics.holding_torque()[1])
    log = Rig(replace(plant, limits=replace(plant.limits, torque=torque)), start).run(0.3)
    sag = np.abs(log.position - start).max(axis=0)
    assert sag[1] > 0.005
    assert np.delete(sag, 1).max() < 0.05 * sag[1]
