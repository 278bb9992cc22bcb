"""The command `blaze identify`."""

import sys
from pathlib import Path

import click

from blaze_ros.api.arm import KINDS, Arm
from blaze_ros.bringup.options import overrides_of
from blaze_ros.cli.arm_options import MAX_PAYLOAD
from blaze_ros.cli.launch_options import launch_arguments, parameter_files
from blaze_ros.cli.options import FAILED, PATH
from blaze_ros.errors import BlazeError
from blaze_ros.execution.identification.excitation import DURATION, SWAY
from blaze_ros.execution.identification.result import UNNAMED
from blaze_ros.formats import schema
from blaze_ros.formats.files import check_writable
from blaze_ros.model.poses import make_pose
from blaze_ros.parameters.files import HARDWARE, nested

LOAD_RADIUS = 0.05  # m of the ball that stands for a load of --payload
FOR_NODES = (
    *("robot_controller", "robot_hand_controller", "use_sim_time", "replan", "camera", "unknown_scene", "gui"),
    *("hand_guiding", "impedance", "mode", "use_fake_hardware", "gripper_max_force"),
)


@click.command()
@click.option("--arm", "kind", type=click.Choice(KINDS), default="sim", show_default=True)
@click.option("-o", "--output", type=PATH, default="identified.yaml", show_default=True, help="Write parameters here.")
@click.option("--payload", default=0.0, help="The rough mass at the tool [kg]. A real arm needs it above 0.7 kg.")
@click.option("--yes", is_flag=True, help="Move a real arm without asking first.")
@parameter_files
@launch_arguments(without=FOR_NODES)
def identify(
    kind: str, output: Path, payload: float, yes: bool, files: tuple[Path, ...], **options: str | bool | None
) -> None:
    """Measure the payload, the torque sensors' offsets and the actuators' dynamics, by swaying the arm for a minute.

    This command connects to the arm itself, so the nodes must not be running. Give nearby obstacles with --scene.
    """
    check_writable(output)
    mass = schema.validate(schema.number(0, MAX_PAYLOAD), payload, ["--payload"])
    arm = Arm("kortex" if kind in HARDWARE else "sim", parameters=nested(overrides_of(kind, options)), files=files)
    plan = f"Each joint will sway by up to {2 * SWAY:g} rad from where it is, for {DURATION:g} s"
    if kind in HARDWARE and not yes:
        click.confirm(f"{plan}. It knows of {len(arm.scene.objects)} obstacles. Go on?", abort=True, err=True)
    else:
        click.echo(plan, err=True)
    with arm:
        try:
            _declare(arm, mass)
            found = arm.identify()
        except BlazeError as error:
            click.echo(f"Not identified: {error}", err=True)
            sys.exit(FAILED)
    click.echo(found)
    found.save(output)
    click.echo(f"\nWrote {output}. To use it: blaze up --params-file {output}")


def _declare(arm: Arm, mass: float) -> None:
    """A real arm refuses torque mode while it holds far more than it has been told of."""
    if mass:
        state = arm.state
        arm.scene.add(UNNAMED, state.pose @ make_pose((0, 0, LOAD_RADIUS)), sphere=LOAD_RADIUS, mass=mass)
        arm.scene.attach(UNNAMED, state.joints)
        arm.reset()
    if fault := arm.state.fault:
        raise BlazeError(f"{fault}. If the tool carries something, give its rough mass with --payload")
