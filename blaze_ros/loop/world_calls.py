"""Calls into the world of a simulated arm, which lives beside the control loop."""

from typing import Any, NamedTuple

from blaze_ros.errors import BlazeError


class WorldCall(NamedTuple):
    """A call of a `method` of the driver's `world`. One with a `serial` of 0 gets no answer from another process."""

    method: str
    arguments: tuple[object, ...] = ()
    serial: int = 0


class WorldAnswer(NamedTuple):
    """The `value` that the call with a `serial` has returned, or the message of its `error`."""

    serial: int
    value: Any = None
    error: str = ""

    def result(self) -> Any:
        """The call's value. Raises BlazeError if the call has failed."""
        if self.error:
            raise BlazeError(self.error)
        return self.value


def answer(driver: Any, call: WorldCall) -> WorldAnswer:
    """Carry out a call between two control cycles."""
    try:
        return WorldAnswer(call.serial, getattr(driver.world, call.method)(*call.arguments))
    except BlazeError as error:
        return WorldAnswer(call.serial, error=str(error))
