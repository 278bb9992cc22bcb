"""The decoding of a Kinova arm's cyclic feedback message, in Kortex's units and signs."""

from collections.abc import Iterator
from enum import IntFlag

from blaze_ros.arms.kortex.codes import KortexState
from blaze_ros.arms.kortex.safeties import BaseSafety, JointSafety, WristSafety, describe_bank
from blaze_ros.arms.kortex.wire.codec import spans
from blaze_ros.arms.kortex.wire.layouts import FieldReader
from blaze_ros.arms.kortex.wire.messages import BANKS, MESSAGES

FAULTS = slice(0, 2)  # of a part's four banks
WARNINGS = slice(2, 4)

_BASE = MESSAGES["Feedback"]["base"].number
_ACTUATORS = MESSAGES["Feedback"]["actuators"].number
_INTERCONNECT = MESSAGES["Feedback"]["interconnect"].number
_ACTUATOR_FIELDS = (*BANKS, "position", "velocity", "torque", "status_flags", "temperature_motor")
_READ_BASE = FieldReader("BaseFeedback", *BANKS, "active_state").read
_READ_ACTUATOR = FieldReader("ActuatorFeedback", *_ACTUATOR_FIELDS).read
_READ_INTERCONNECT = FieldReader(
    "InterconnectFeedback",
    *BANKS,
    *(f"gripper_feedback.{name}" for name in (*BANKS, "motor.position", "motor")),
).read


class CyclicFeedback:
    """A Kinova arm's cyclic feedback message, decoded from its bytes. Raises ValueError if they are malformed.

    `angles` [°], `speeds` [°/s], `torques` [N·m], `flags` and `temperatures` [°C] have an entry for each joint.
    `gripper` is its position [%], or None. `payload` has the bytes.
    """

    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        base = b""
        interconnect = b""
        self._joints = []
        for number, _, start, end in spans(payload):
            if number == _ACTUATORS:
                self._joints.append(_READ_ACTUATOR(payload[start:end]))
            elif number == _BASE:
                base = payload[start:end]
            elif number == _INTERCONNECT:
                interconnect = payload[start:end]
        columns = list(zip(*self._joints, strict=True)) or [()] * len(_ACTUATOR_FIELDS)
        self.angles, self.speeds, self.torques, self.flags, self.temperatures = columns[len(BANKS) :]
        *self._base, self.state = _READ_BASE(base)
        *wrist, position, has_motor = _READ_INTERCONNECT(interconnect)
        self._interconnect = wrist[: len(BANKS)]
        self._gripper = wrist[len(BANKS) :]
        self.gripper: float | None = position if has_motor else None
        banks = (*columns[FAULTS], self._base[FAULTS], self._interconnect[FAULTS], self._gripper[FAULTS])
        self.is_faulty = self.state == KortexState.IN_FAULT or any(map(any, banks))

    def describe_faults(self) -> str:
        """The faults that the arm reports, as text that names each part, or an empty string if there is none."""
        return (self._describe(FAULTS) or "it names no cause") if self.is_faulty else ""

    def describe_warnings(self) -> str:
        """The warnings that the arm reports, as text that names each part, or an empty string if there is none."""
        return self._describe(WARNINGS)

    def _describe(self, which: slice) -> str:
        return "; ".join(
            f"{name}: {describe_bank(known, *banks[which])}"
            for name, known, banks in self._parts()
            if any(banks[which])
        )

    def _parts(self) -> Iterator[tuple[str, type[IntFlag], list[int] | tuple[int, ...]]]:
        for joint, fields in enumerate(self._joints, 1):
            yield f"joint {joint}", JointSafety, fields
        yield "base", BaseSafety, self._base
        yield "interconnect", WristSafety, self._interconnect
        yield "gripper", WristSafety, self._gripper
