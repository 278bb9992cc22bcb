"""The driver of an arm in MuJoCo."""

from collections.abc import Sequence

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.arms.mujoco.options import MujocoOptions
from blaze_ros.arms.mujoco.window import Window
from blaze_ros.arms.mujoco.world import SimulatedWorld
from blaze_ros.arms.pacing import Pacer
from blaze_ros.arms.sensors import SimulatedSensors
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant
from blaze_ros.model.scene.scene import AttachedObject, Obstacle

CONTACT_MEMORY = 1.0  # s for which a contact is a warning
MAX_CONTACTS = 20  # that diagnostics list


class MujocoArm(ArmDriver):
    """The driver of an arm in a MuJoCo `world`, which takes one `period` [s] for each read, in real time or at once.

    It feels the weight of what it really holds, and so has no use for the controller's payload.
    """

    def __init__(self, plant: Plant, options: MujocoOptions, *, real_time: bool = True) -> None:
        self.world = SimulatedWorld(plant, options)
        self.period = 1 / options.rate
        self._grippers = plant.grippers
        self._sensors = options.sensors and SimulatedSensors(options.sensors)
        self._torque: Floats | None = None
        self._window = Window(self.world) if options.has_window else None
        self._pacer = Pacer() if real_time else None

    def read(self) -> ArmState:
        """Simulate one control cycle under the last torque command, and return the measured joint state."""
        physics = self.world.physics
        if self._pacer:
            self._pacer.wait_until(physics.data.time + self.period)
        self.world.step(self._torque)
        if self._window:
            self._window.show()
        fingers = tuple(physics.drives[gripper.joint].position(physics.data) for gripper in self._grippers)
        state = ArmState(physics.data.time, physics.position, physics.velocity, physics.link_torque, grippers=fingers)
        return self._sensors.measure(state) if self._sensors else state

    def write(self, torque: Floats) -> None:
        """Set the joint torques (n,) [N·m] for the next control cycle."""
        self._torque = torque

    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the fingers to a position [rad or m], with a `force` from 0 for the least to 1 for the most."""
        if self._grippers:
            self.world.grip(self._grippers[number], position, force)

    def stop(self) -> None:
        """Drop the torque command, so that the arm's own servo brakes and holds it."""
        self._torque = None

    def resume(self) -> None:
        """Do nothing, since the arm returns to torque control with its next torque command."""

    def close(self) -> None:
        """Close the viewer's window, if there is one."""
        self.stop()
        if self._window:
            self._window.close()

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Copy those of the planning scene's obstacles that the world does not have itself."""
        self.world.set_obstacles(obstacles)

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Make those attached objects parts of their links that the world does not have itself."""
        self.world.set_attached_objects(attached)

    def diagnostics(self) -> dict[str, str]:
        """Diagnostic values by name: the pairs that have touched, and a warning while any but a grasp still do."""
        world = self.world
        times = world.contacts.last_times
        newest = sorted(times, key=times.__getitem__)[-MAX_CONTACTS:]
        since = world.physics.data.time - CONTACT_MEMORY
        recent = [pair for pair in newest if pair in world.contacts.present or times[pair] > since]
        warnings = [f"contact: {part} and {other}" for part, other in recent if not self._is_movable(other)]
        warnings += [f"the world lacks '{name}': {why}" for name, why in world.left_out.items()]
        values = {"contacts so far": "; ".join(map(" and ".join, newest))}
        return values | {"warning": "; ".join(warnings[:MAX_CONTACTS])} if warnings else values

    def _is_movable(self, name: str) -> bool:
        body = self.world.physics.bodies.get(name)
        return body is not None and body.mass > 0
