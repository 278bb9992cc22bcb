"""The command `blaze scene`."""

from collections.abc import Sequence
from pathlib import Path

import click

from blaze_ros.cli.options import PATH
from blaze_ros.cli.pose_options import given_keys, pose_options
from blaze_ros.cli.running import address_options, connect_with_client
from blaze_ros.cli.status import held_masses
from blaze_ros.errors import BlazeError, DeclinedError, suggest
from blaze_ros.formats import schema
from blaze_ros.formats.files import check_writable
from blaze_ros.formats.models import schema_of
from blaze_ros.model.scene.masses import describe_mass
from blaze_ros.model.scene.objects import SceneObject
from blaze_ros.model.scene.scene_file import SceneFile, load_scene, save_state
from blaze_ros.model.scene.shapes import Box, Cone, Cylinder, Mesh, Solid, Sphere
from blaze_ros.problem_files.shape_keys import MeshLibrary, SolidKeys


@click.group()
def scene() -> None:
    """List, add, remove, load and save the obstacles of a running system."""


@scene.command("list")
@address_options
def list_objects(namespace: str, discovery: str) -> None:
    """List the shape and position of each object in the running planner's scene."""
    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client.scenes import contents

        system.model()
        found = contents(client)
        masses = held_masses(system.status()["scene"])  # a scene message has no room for an interval
    lines = [f"{body.name}: {_describe_object(body)}" for body in found.objects]
    for held in found.held:
        mass = describe_mass(masses.get(held.body.name, held.mass))
        lines.append(f"{held.body.name}: {_describe_object(held.body)} in {held.link}, held, {mass}")
    click.echo("\n".join(lines) or "The scene is empty")


@scene.command()
@click.argument("name")
@click.option("--box", nargs=3, metavar="X Y Z", help="A box with these side lengths [m].")
@click.option("--sphere", metavar="RADIUS", help="A sphere [m].")
@click.option("--cylinder", nargs=2, metavar="RADIUS HEIGHT", help="A cylinder along z [m].")
@click.option("--mesh", metavar="FILE", help="A triangle mesh.")
@click.option("--scale", help="A factor on the size of a mesh: 0.001 for one in mm.")
@pose_options
@address_options
def add(
    name: str, cylinder: Sequence[str] | None, namespace: str, discovery: str, **keys: Sequence[str] | None
) -> None:
    """Add an obstacle of one shape, centred at --position, to the running scene. It replaces one of the same NAME."""
    given = given_keys(**keys) | ({"cylinder": {"radius": cylinder[0], "height": cylinder[1]}} if cylinder else {})
    solid = schema.validate(schema_of(SolidKeys), given).solid(MeshLibrary(Path()))
    if "position" not in given:
        raise BlazeError("say where it is, with --position X Y Z")
    body = SceneObject(schema.validate(schema.name, name, ["NAME"]), (Solid(solid.shape),), pose=solid.pose)
    _add(namespace, discovery, SceneFile("", {body.name: body}))
    click.echo(f"Added {body.name}")


@scene.command()
@click.argument("names", metavar="NAME...", nargs=-1, required=True)
@address_options
def remove(names: tuple[str, ...], namespace: str, discovery: str) -> None:
    """Remove the named objects from the running planner's scene."""
    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client import scenes

        system.model()
        known = scenes.known_names(client)
        if unknown := [name for name in names if name not in known]:
            name = unknown[0]
            if name in system.status()["scene"]["held"]:
                raise DeclinedError(f"the arm holds '{name}'; detach it first")
            raise BlazeError(f"unknown object '{name}'; {suggest(name, known)}")
        scenes.remove(client, dict.fromkeys(names))
    click.echo(f"Removed {', '.join(names)}")


@scene.command()
@click.argument("file", type=PATH)
@address_options
def load(file: Path, namespace: str, discovery: str) -> None:
    """Add the objects in a MoveIt .scene FILE to the running planner's scene."""
    loaded = load_scene(file)
    _add(namespace, discovery, loaded)
    click.echo(f"Added {len(loaded.objects)} objects")


@scene.command()
@click.argument("file", type=PATH)
@address_options
def save(file: Path, namespace: str, discovery: str) -> None:
    """Write the running scene's obstacles to a MoveIt .scene FILE, and list what that format cannot hold."""
    check_writable(file)
    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client.motions import robot_in
        from blaze_ros.ros.client.scenes import planning_scene

        robot = robot_in(system.model())
        if blocked := system.status()["scene"]["blocked"]:
            raise DeclinedError(f"the file would lack an obstacle: {blocked}")
        state = planning_scene(client, robot)
    save_state(file, state)
    click.echo(f"Wrote {len(state.objects)} objects to {file}")


def _add(namespace: str, discovery: str, file: SceneFile) -> None:
    with connect_with_client(namespace, discovery) as (system, client):
        from blaze_ros.ros.client import scenes
        from blaze_ros.ros.client.motions import robot_in

        urdf = robot_in(system.model()).urdf
        if clashes := file.objects.keys() & urdf.links.keys():
            raise BlazeError(f"'{min(clashes)}' is the name of a link")
        scenes.add(client, file.objects.values(), urdf.base_link, file.colours)


def _describe_object(body: SceneObject) -> str:
    if not body.solids:
        return "no shape"
    place = ", ".join(f"{round(x, 4) + 0.0:g}" for x in (body.pose @ body.solids[0].pose)[:3, 3])
    more = f" and {len(body.solids) - 1} more shapes" if len(body.solids) > 1 else ""
    return f"{_describe_shape(body.solids[0])}{more}, at {place} m"


def _describe_shape(solid: Solid) -> str:
    shape = solid.shape
    kind = type(shape).__name__.lower()
    if isinstance(shape, Box):
        return "box of {:g} × {:g} × {:g} m".format(*shape.lengths)
    if isinstance(shape, Sphere):
        return f"sphere of radius {shape.radius:g} m"
    if isinstance(shape, Cylinder | Cone):
        return f"{kind} of radius {shape.radius:g} and height {shape.height:g} m"
    return f"mesh of {len(shape.faces)} triangles" if isinstance(shape, Mesh) else kind
