"""Moving an arm so as to identify its load, its sensors' offsets and its actuators."""

import logging
from dataclasses import replace

import numpy as np

from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.errors import BlazeError
from blaze_ros.execution.identification.excitation import excitation
from blaze_ros.execution.identification.fitting import Estimate, SmoothedSignals, fit_actuators, fit_load, rough_mass
from blaze_ros.execution.identification.result import Identification
from blaze_ros.loop.cycle_log import LogSignals
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant
from blaze_ros.model.scene.masses import Mass, middle_of
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.planning.problem import Problem, at_rest
from blaze_ros.runtime.arm_controller import ArmController
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.gate import RequestHandle, Resource

STATIC_MASS_ERROR = 0.7  # kg by which one resting pose can miss the load, with the sensors' offsets unknown
UNKNOWN_LOAD = "<unknown load>"

logger = logging.getLogger("blaze_ros")


async def identify(manager: ExecutionManager, controller: ArmController, request: RequestHandle) -> Identification:
    """Sway the arm about where it rests, and fit a model to the torques that it measures. Raises BlazeError.

    The load and the actuators are not known yet. So the motion is certified for the whole tracking error at any
    speed, and for as much of a load as the resting arm may be holding.
    """
    manager.gate.take(request, Resource.ARM | Resource.GRIPPER)
    q = await manager.wait_for_rest(request)
    if controller.status.external is None:
        raise BlazeError("identification needs torque mode, and the arm follows waypoints")
    await request.wait_for_scene(manager.scene)
    plant = controller.parameters.setup.plant
    parameters = manager.parameters
    sensitivity = controller.sensitivity
    settings = replace(parameters.settings, tracking_floor=parameters.settings.tracking_error)
    snapshot = manager.scene.snapshot()
    declared = {load.name: load.known_mass for load in snapshot.scene.attached}
    undeclared = rough_mass(plant, q, controller.status.state.torque) - sum(map(middle_of, declared.values()))
    problem = _with_load(
        Problem(robot=snapshot.robot, start=at_rest(q), scene=snapshot.scene, settings=settings),
        max(undeclared, 0.0) + STATIC_MASS_ERROR,
    )
    motion = await manager.executor.compute(excitation, problem, request, cancel=request)

    manager.parameters = replace(parameters, settings=settings)
    tolerated_mass = abs(undeclared) + STATIC_MASS_ERROR + UNDECLARED_MASS
    controller.set_sensitivity(replace(sensitivity, undeclared_mass=tolerated_mass))
    try:
        with controller.recorder.collecting() as batches:
            await manager.execute(request, motion.points, list(motion.joint_names))
    finally:
        manager.parameters = parameters
        controller.set_sensitivity(sensitivity)
    found = await manager.executor.compute(_fit, plant, batches, declared, cancel=request)
    if found.warning:
        logger.warning("Warning: %s", found.warning)
    return found


def _fit(plant: Plant, batches: list[Floats], declared: dict[str, Mass]) -> Identification:
    samples = SmoothedSignals.of(LogSignals.of(np.vstack(batches)))
    inertia, damping, friction = (Estimate(*pair) for pair in zip(*fit_actuators(samples), strict=True))
    return Identification(plant.urdf.joint_names, *fit_load(plant, samples), inertia, damping, friction, declared)


def _with_load(problem: Problem, mass: float) -> Problem:
    """The problem with a further point mass [kg] at the tool."""
    load = AttachedObject(UNKNOWN_LOAD, (Solid(Sphere(0.001)),), problem.robot.tool_link, mass=mass)
    scene = problem.scene
    contacts = replace(scene.contacts, defaults={**scene.contacts.defaults, UNKNOWN_LOAD: True})
    return replace(problem, scene=replace(scene, attached=(*scene.attached, load), contacts=contacts))
