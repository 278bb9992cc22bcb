"""The law on the simulated arm, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from support.rig import MOTIONS, PLANTS, A, Rig, load_of, planned, plant_of

from blaze_ros.certificate.world import World
from blaze_ros.control.law import Gains, PassivityLaw
from blaze_ros.control.path_follower import ReferencePath
from blaze_ros.control.protocols import Reference
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.model.plant import RigidBodies

pytestmark = pytest.mark.slow

HARDWARE_CLEARANCE = 0.005  # m


def test_the_reference_is_the_certified_curve():
    _, trajectory = planned("around a wall", "rigid")
    path = ReferencePath.from_trajectory(trajectory)
    times = np.random.default_rng(0).uniform(0, trajectory.duration, 200)
    followed = np.array([path.at(time) for time in times]).transpose(1, 0, 2)
    assert followed == pytest.approx(np.array(trajectory.sample(times)), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("motion", MOTIONS)
def test_with_the_exact_model_the_error_is_under_2_mrad(motion, plant):
    _, trajectory = planned(motion, plant)
    rig = Rig(plant_of(plant), trajectory.positions[0])
    rig.follow(trajectory)
    log = rig.run(trajectory.duration + 0.2)
    assert np.abs(log.error).max() <= 0.002
    assert rig.outcome.ending is EndReason.REACHED


@pytest.mark.slow
@pytest.mark.parametrize("mass_error", [0.1, -0.1])
@pytest.mark.parametrize("plant", ["light", "heavy"])
@pytest.mark.parametrize("motion", MOTIONS)
def test_with_delay_wrong_masses_and_an_unknown_load_the_clearance_covers_the_error(motion, plant, mass_error):
    problem, trajectory = planned(motion, plant, tracking_error=0.02, clearance=HARDWARE_CLEARANCE)
    model = plant_of(plant)
    rig = Rig(
        model, trajectory.positions[0], rate=500, delay=1, mass_error=mass_error, unknown_payload=load_of(model, 0.5)
    )
    rig.follow(trajectory)  # at once, before the load is learnt
    log = rig.run(trajectory.duration + 0.5)
    assert np.abs(log.error).max() <= 0.02
    assert rig.outcome.ending is EndReason.REACHED
    world = World(problem.robot, problem.scene, problem.settings)
    to_obstacles = world.collision_data.clearances > 0
    closing = np.abs(log.error) @ world.pair_lever_arms[to_obstacles].T
    assert (closing <= world.clearances_at(log.reference[:, 1])[:, to_obstacles]).all()


@pytest.mark.slow
@pytest.mark.parametrize("tolerance", [0.02, np.inf], ids=["from the planner", "without a path tolerance"])
@pytest.mark.parametrize(("configured", "true"), [("heavy", "light"), ("light", "heavy")])
@pytest.mark.parametrize("motion", ["around a wall", "across the seam"])
def test_with_the_wrong_plant_the_arm_settles_near_its_path_and_reports_no_success(motion, configured, true, tolerance):
    _, trajectory = planned(motion, configured)
    model = plant_of(configured)
    rig = Rig(model, trajectory.positions[0], rate=500, delay=1, actuators=plant_of(true).actuators)
    rig.follow(trajectory, path=tolerance)
    log = rig.run(trajectory.duration + 8)
    assert rig.outcome.ending is not EndReason.REACHED
    assert np.abs(log.error).max() <= 0.11
    assert np.abs(log.velocity[-500:]).max() < 0.005
    assert tolerance == np.inf or (np.abs(log.velocity) <= model.limits.velocity).all()


def test_the_storage_function_falls():
    """V = (sᵀ(M + J)s + d̃ᵀΓ⁻¹d̃) / 2, from a start off the reference and under an unknown torque d."""
    plant = plant_of("heavy")
    gains = Gains()
    step = 1e-4
    plant = replace(plant, limits=replace(plant.limits, torque=np.full(7, 1e3), command_torque=np.full(7, 1e3)))
    law = PassivityLaw(plant, gains)
    bodies = RigidBodies(plant)
    actuators = plant.actuators
    path = ReferencePath.from_trajectory(planned("around a wall", "heavy")[1])
    rng = np.random.default_rng(0)
    q = A + rng.uniform(-0.05, 0.05, 7)
    v = rng.uniform(-0.3, 0.3, 7)
    push = rng.uniform(-2, 2, 7)
    storage = []
    for k in range(14000):
        reference = path.at(k * step)
        mass = bodies.mass_matrix(q) + np.diag(actuators.inertia)
        s = reference.velocity - v + gains.convergence * (reference.position - q)
        storage.append(s @ mass @ s / 2 + ((law.bias + push) ** 2 / law.adaptation).sum() / 2)
        resisting = bodies.torque(q, v, 0 * v) + actuators.damping * v + actuators.friction * np.tanh(v / 0.02)
        a = np.linalg.solve(mass, law.torque(q, v, bodies.dynamics(q, v), reference, step) + push - resisting)
        q = q + step * v + step**2 * a / 2
        v = v + step * a
    assert (np.diff(storage[::100]) < 0).all()
    assert storage[-1] < 1e-3 * storage[0]


def test_no_error_gets_a_torque_past_the_limits():
    plant = plant_of("heavy")
    rng = np.random.default_rng(0)
    law = PassivityLaw(plant, Gains())
    bodies = RigidBodies(plant)
    torques = np.abs(
        [
            law.torque(q, v, bodies.dynamics(q, v), Reference(*rng.normal(0, 5, (3, 7))), 0.001)
            for q, v in rng.normal(0, 5, (200, 2, 7))
        ]
    )
    assert torques.max(axis=0) == pytest.approx(plant.limits.command_torque)


def test_a_payload_is_blended_in_without_a_jump():
    plant = plant_of("rigid")
    rig = Rig(plant, A)
    rig.run(0.01)
    rig.supervisor.carry(load_of(plant, 2.0))
    log = rig.run(0.5)
    assert np.abs(np.diff(log.torque, axis=0)).max() < 0.1
    assert np.abs(log.torque[-1] - log.torque[0])[1] == pytest.approx(2 * 9.81 * 0.544, rel=0.02)
    assert np.abs(log.error).max() < 0.001


@pytest.mark.parametrize("lead", [0.01, -0.01], ids=["load first", "order first"])
def test_a_motion_that_lifts_a_load_has_all_of_it_at_once(lead):
    plant = plant_of("rigid")
    _, trajectory = planned("from retract", "rigid")
    rig = Rig(plant, trajectory.positions[0])
    load = load_of(plant, 1.0)
    for step in [lambda: rig.supervisor.carry(load), lambda: rig.follow(trajectory)][:: 1 if lead > 0 else -1]:
        step()
        rig.run(abs(lead))
    rig.run(0.04)
    assert rig.supervisor.payload.present == pytest.approx(load)


def test_a_free_simulated_arm_keeps_its_energy():
    plant = replace(plant_of("light"), gravity=(0, 0, 0))
    physics = Rig(plant, A).arm.physics
    bodies = RigidBodies(plant)
    physics.velocity = np.full(7, 0.3)

    def energy():
        return (
            physics.velocity
            @ (bodies.mass_matrix(physics.position) + np.diag(plant.actuators.inertia))
            @ physics.velocity
        )

    before = energy()
    physics.advance(np.zeros(7), 1.0)
    assert np.abs(physics.position - A).min() > 0.1
    assert energy() == pytest.approx(before, rel=2e-3)
