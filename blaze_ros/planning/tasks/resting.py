"""Where a task takes a held object or leaves it. There it may touch its surroundings from any side, as a door does."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from blaze_ros.certificate.resting import resting_exemptions
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.scene import AllowedCollisions, RestingPlace, Scene
from blaze_ros.planning.problem import Problem


class RestingEnd(NamedTuple):
    """Joint positions (n,) at which a motion begins or ends, and the held objects that may rest there."""

    q: Floats
    names: Collection[str]


@dataclass(frozen=True)
class RestingContacts:
    """The `places` of a motion at which held objects rest, and the `pairs` of such an object and its support."""

    pairs: frozenset[tuple[str, str]] = frozenset()
    places: tuple[RestingPlace, ...] = ()

    @classmethod
    def of_all(cls, parts: Sequence["RestingContacts"]) -> "RestingContacts":
        """That of a motion that is joined from parts."""
        places = tuple(place for part in parts for place in part.places)
        return cls(frozenset[tuple[str, str]]().union(*(part.pairs for part in parts)), places)

    def eased(self, scene: Scene) -> Scene:
        """The scene that a motion is certified in."""
        return replace(scene, resting=self.places) if self.places else scene


def resting_at(problem: Problem, ends: Sequence[RestingEnd]) -> RestingContacts:
    """What rests at the ends of a motion."""
    places = tuple(RestingPlace(name, tuple(end.q.tolist())) for end in ends for name in end.names)
    if not places:
        return RestingContacts()
    world = World(problem.robot, replace(problem.scene, resting=places), problem.settings, self_collision=False)
    names = world.geometry.names
    exemptions = [exemption for end in ends for exemption in resting_exemptions(world, end.q)]
    return RestingContacts(
        frozenset((names[exemption.body], names[exemption.other]) for exemption in exemptions), places
    )


def untouchable(scene: Scene, names: Collection[str]) -> Scene:
    """A scene in which some objects meet nothing, to find out where a motion that sets them down would end."""
    pairs = {pair: allowed for pair, allowed in scene.contacts.pairs.items() if pair.isdisjoint(names)}
    return replace(scene, contacts=AllowedCollisions(pairs, {**scene.contacts.defaults, **dict.fromkeys(names, True)}))
