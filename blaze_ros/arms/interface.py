"""The interface of an arm. Joint arrays are (n,), in SI units and the URDF's signs."""

from abc import ABC, abstractmethod

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState


class ArmError(BlazeError):
    """The arm has failed or is out of reach. The message says why."""


class Arm(ABC):
    """An arm takes torque from the moment that it is made. Only `stop` and `close` never raise ArmError."""

    @abstractmethod
    def read(self) -> ArmState:
        """Wait for the next cycle, which is never long. A paused simulation gives the same time again."""

    @abstractmethod
    def write(self, torque: Floats) -> None:
        """Command a torque, gravity included."""

    @abstractmethod
    def stop(self) -> None:
        """Stop, and hold by the arm's own means. It can still be read."""

    @abstractmethod
    def resume(self) -> None:
        """Clear the arm's own faults, and take torque again."""

    def close(self) -> None:
        self.stop()

    def carry(self, payload: Floats) -> None:  # noqa: B027 (a real arm feels its load without being told)
        """Tell a simulation of the payload (n, 10)."""

    def notes(self) -> dict[str, str]:
        """What diagnostics should show of this arm."""
        return {}
