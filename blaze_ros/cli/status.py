"""The command `blaze status`."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

import click

from blaze_ros.cli.running import address_options, connect
from blaze_ros.model.scene.masses import Mass, describe_mass

MAX_NAMES = 8  # of objects


@click.command()
@click.option("--json", "as_json", is_flag=True, help="Print the whole status as JSON, in SI units.")
@address_options
def status(as_json: bool, namespace: str, discovery: str) -> None:
    """Show a running system's joints, tool pose, mode, payload, scene, loop rate and any fault."""
    with connect(namespace, discovery) as system:
        facts = system.status()
    lines = (f"{name:<12} {text}" for name, text in status_rows(facts).items())
    click.echo(json.dumps(facts, indent=2) if as_json else "\n".join(lines))


def status_rows(facts: Mapping[str, Any]) -> dict[str, str]:
    """The status of the running nodes as lines of text by their labels, such as "joints" and "fault"."""
    rows = {"robot": facts["robot"] or "unknown, since no planner runs"}
    rows["arm"] = f"{facts['arm']}, by {facts['control']}" if facts["arm"] else "under another package's controller"
    rows["mode"] = facts["mode"]
    if facts["fault"]:
        rows["fault"] = f"{facts['fault']}. Once its cause is gone: blaze reset"
    if tool := facts["tool"]:
        rows["joints"] = f"{format_numbers(facts['joints'].values())} rad"
        rows["tool"] = f"{format_numbers(tool['position'])} m, {tool['link']} in {tool['frame']}"
        rows["orientation"] = f"{format_numbers(tool['orientation'])} as x, y, z, w"
    elif facts["robot"]:
        rows["joints"] = "unknown, since joint_states is silent"
    if len(grippers := facts.get("grippers", {})) > 1:
        rows |= {
            f"gripper {name}": f"{position:.3f} rad" for name, position in grippers.items() if position is not None
        }
    elif facts["gripper"] is not None:
        rows["gripper"] = f"{facts['gripper']:.3f} rad"
    if facts["payload"] is not None:
        rows["payload"] = f"{facts['payload']:.3f} kg"
    if facts["scene"]:
        rows |= _scene_rows(facts["scene"])
    if facts["loop_rate"]:
        rows["loop rate"] = f"{facts['loop_rate']:.0f} Hz"
    return rows


def held_masses(scene: Mapping[str, Any]) -> dict[str, Mass]:
    """The held objects' masses [kg] by name, from the `scene` of a status."""
    return {**scene["held"], **{name: tuple(ends) for name, ends in scene.get("mass_intervals", {}).items()}}


def _scene_rows(scene: Mapping[str, Any]) -> dict[str, str]:
    names = scene["objects"]
    more = f" and {len(names) - MAX_NAMES} more" if len(names) > MAX_NAMES else ""
    rows = {
        "scene": ", ".join(names[:MAX_NAMES]) + more or "empty",
        "held": ", ".join(f"{name} ({describe_mass(mass)})" for name, mass in held_masses(scene).items()),
        "map": f"{scene['map_cells']} occupied cells" if scene["map_cells"] else "",
        "blocked": scene["blocked"],
    }
    return {name: text for name, text in rows.items() if text}


def format_numbers(values: Iterable[float], digits: int = 3) -> str:
    """Numbers as text with commas between, each with `digits` decimal places and with no negative zero."""
    return ", ".join(f"{round(value, digits) + 0.0:.{digits}f}" for value in values)
