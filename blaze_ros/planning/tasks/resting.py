"""Where a task takes an attached object or leaves it. There it may touch things from any side, as a door does."""

from collections.abc import Collection
from dataclasses import replace

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.scene import AllowedCollisions, RestingPlace
from blaze_ros.planning.problem import AnyProblem

RestingPlaces = tuple[RestingPlace, ...]


def resting_at(q: Floats, names: Collection[str]) -> RestingPlaces:
    """The places at which the attached objects of some names may rest when the arm is at joint positions q (n,)."""
    return tuple(RestingPlace(name, tuple(q.tolist())) for name in names)


def allow_resting(problem: AnyProblem, places: RestingPlaces) -> AnyProblem:
    """A copy of a problem in which attached objects may touch their surroundings at some places."""
    return replace(problem, scene=replace(problem.scene, resting=places)) if places else problem


def ignore_objects(problem: AnyProblem, names: Collection[str]) -> AnyProblem:
    """A copy of a problem in which some objects collide with nothing, to find where a motion would set them down."""
    contacts = problem.scene.contacts
    pairs = {pair: allowed for pair, allowed in contacts.pairs.items() if pair.isdisjoint(names)}
    defaults = {**contacts.defaults, **dict.fromkeys(names, True)}
    return replace(problem, scene=replace(problem.scene, contacts=AllowedCollisions(pairs, defaults)))
