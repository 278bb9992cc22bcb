"""Moving an arm so as to identify it."""

import logging
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np

from blaze_ros.api.controller import Controller
from blaze_ros.api.performing import Performer
from blaze_ros.api.planner import Planner
from blaze_ros.control.contact import UNDECLARED_MASS
from blaze_ros.errors import BlazeError
from blaze_ros.execution.identification.excitation import excitation
from blaze_ros.execution.identification.fitting import Estimate, Samples, fit_actuators, fit_load, rough_mass
from blaze_ros.execution.identification.result import Identification
from blaze_ros.loop.cycles import Signals
from blaze_ros.model.plant import Plant
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.model.scene.shapes import Solid, Sphere
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.planning.problem import Problem

GUESSING_ERROR = 0.7  # kg by which one resting pose can miss the load, with the sensors' offsets unknown
UNKNOWN_LOAD = "<unknown load>"

logger = logging.getLogger("blaze_ros")


def identify(
    parameters: PlannerParameters, plant: Plant, planner: Planner, controller: Controller, stop: threading.Event
) -> Identification:
    """Sway the arm about where it rests, and fit what that shows. Raises BlazeError.

    The load and the actuators are not known yet. So the motion is certified for the whole tracking error at any
    speed, and for as much of a load as the resting arm may be holding.
    """
    state = controller.status.state
    if controller.status.external is None:
        raise BlazeError("identification needs torque mode, and the arm follows waypoints")
    settings = replace(parameters.settings, tracking_floor=parameters.settings.tracking_error)
    problem = replace(planner.problem(state.position), settings=settings)
    declared = {item.name: item.mass for item in problem.scene.attached}
    doubt = rough_mass(plant, state.position, state.torque) - sum(declared.values())
    motion = excitation(_loaded(problem, max(doubt, 0.0) + GUESSING_ERROR), stop)

    loose = replace(parameters, settings=settings)
    with (
        closing(Performer(loose, planner, controller)) as performer,
        controller.loosened(loose, undeclared_mass=abs(doubt) + GUESSING_ERROR + UNDECLARED_MASS),
        controller.recorder.collecting() as batches,
    ):
        performer.replay(motion, stop)
    samples = Samples.of(Signals.of(np.vstack(batches)))
    inertia, damping, friction = (Estimate(*pair) for pair in zip(*fit_actuators(samples), strict=True))
    found = Identification(plant.urdf.joint_names, *fit_load(plant, samples), inertia, damping, friction, declared)
    if found.warning:
        logger.warning("Warning: %s", found.warning)
    return found


def _loaded(problem: Problem, mass: float) -> Problem:
    """With a further mass [kg] at the tool, which has no shape to speak of."""
    load = AttachedObject(UNKNOWN_LOAD, (Solid(Sphere(0.001)),), problem.robot.tool_link, mass=mass)
    scene = problem.scene
    contacts = replace(scene.contacts, defaults={**scene.contacts.defaults, UNKNOWN_LOAD: True})
    return replace(problem, scene=replace(scene, attached=(*scene.attached, load), contacts=contacts))
