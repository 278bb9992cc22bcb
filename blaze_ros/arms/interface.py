"""The interface of an arm. Joint arrays are (n,), in SI units and the URDF's signs."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState
from blaze_ros.model.scene.scene import AttachedObject, Obstacle


class ArmError(BlazeError):
    """The arm has failed or is out of reach. The message says why."""


class Arm(ABC):
    """An arm that takes a torque command in each cycle. Only `stop` and `close` never raise ArmError."""

    parks_after_fault = False  # whether its own hold is safer than ours, once we have braked

    def engage(self) -> None:
        """Take torque from now on. Until then, making an arm has changed nothing on it."""

    @abstractmethod
    def read(self) -> ArmState:
        """Wait for the next cycle, which is never long, and return its state. A paused simulation repeats its time."""

    @abstractmethod
    def write(self, torque: Floats) -> None:
        """Command a torque, gravity included."""

    @abstractmethod
    def stop(self) -> None:
        """Stop, and hold by the arm's own means. It can still be read."""

    @abstractmethod
    def resume(self) -> None:
        """Clear the arm's own faults, and take torque again."""

    @abstractmethod
    def grip(self, position: float, force: float) -> None:
        """Send the gripper to a position [rad], with a fraction of its force. Only if the arm has reported one."""

    def close(self) -> None:
        """Stop, and let go of the arm for good."""
        self.stop()

    def torque_offset(self) -> Floats | float:
        """What the arm was found to need beyond the model's holding torque when it last took torque mode [N·m]."""
        return 0.0

    # A real arm meets its surroundings and feels its load without being told, so these three are for simulations.

    def set_obstacles(self, obstacles: Sequence[Obstacle]) -> None:
        """Put the planning scene's obstacles into the world."""

    def hold(self, attached: Sequence[AttachedObject]) -> None:
        """Give the arm the planning scene's attached objects."""

    def carry(self, payload: Floats) -> None:
        """Let it feel their payload (n, 10), as far as the controller has blended that in."""

    def notes(self) -> dict[str, str]:
        """What diagnostics should show of this arm. One called "warning" raises their level."""
        return {}
