"""The interface of an arm's driver. Joint arrays are (n,), in SI units and the URDF's signs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Flags, Floats
from blaze_ros.model.plant import ArmState
from blaze_ros.model.scene.scene import AttachedObject, Obstacle


class ArmError(BlazeError):
    """An error of an arm's driver: the arm has failed, or cannot be reached. The message says why."""


class MissingArms(NamedTuple):
    """Those of a driver's several arms that are silent in this cycle, or have failed.

    Attributes:
        joints: Flags (n,) of their joints.
        age: The age [s] of the other arms' state.
    """

    joints: Flags
    age: float


class ArmDriver(ABC):
    """The driver of a torque-controlled arm. Any method but `stop` and `close` may raise ArmError."""

    parks_after_fault = False  # whether its own hold is safer than ours, once we have braked

    def engage(self) -> None:
        """Put the arm under torque control. Until this call, the driver has changed nothing on the arm."""

    @abstractmethod
    def read(self) -> ArmState:
        """Wait for the next control cycle, and return the joint state. A paused simulation repeats its time."""

    @abstractmethod
    def write(self, torque: Floats) -> None:
        """Command the joint torques (n,) [N·m], gravity included."""

    @abstractmethod
    def stop(self) -> None:
        """Leave torque control, so that the arm's own servo brakes and holds it. Its state can still be read."""

    @abstractmethod
    def resume(self) -> None:
        """Clear the faults that the arm itself has latched, and return it to torque control."""

    @abstractmethod
    def grip(self, position: float, force: float, number: int = 0) -> None:
        """Send the gripper at an index, if it is reported, to a position [rad] with a fraction of its maximum force."""

    def close(self) -> None:
        """Stop the arm, and close the connection to it for good."""
        self.stop()

    def torque_offset(self) -> Floats | float:
        """The measured minus the modelled holding torque (n,) [N·m], from when the arm last entered torque mode."""
        return 0.0

    def missing_arms(self) -> MissingArms | None:
        """The arms that the last state cannot be trusted for, if the driver has several and another still works."""
        return None

    # A real arm meets its surroundings and feels its load without being told, so these are for simulations.

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Put the planning scene's obstacles into a simulated arm's world. A real arm ignores them."""

    def set_attached_objects(self, attached: Sequence[AttachedObject]) -> None:
        """Attach the planning scene's carried objects to a simulated arm. A real arm ignores them."""

    def set_finger_contact(self, position: float | None, number: int = 0) -> None:
        """Tell a simulation without contacts at which position [rad] a gripper would meet an object, if any."""

    def carry(self, payload: Floats) -> None:
        """Tell the driver the payload that the controller has blended in so far, as inertial parameters (n, 10)."""

    def diagnostics(self) -> dict[str, str]:
        """The driver's diagnostic values by name. One named "warning" raises the level of the diagnostics."""
        return {}
