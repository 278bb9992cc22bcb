"""The emulated arm's feedback. It has every field, so that it takes as long to read as a real one's."""

import numpy as np

from blaze_ros.arms.kortex.codes import CALIBRATED_TORQUE, KortexState
from blaze_ros.arms.kortex.emulator.firmware_settings import FirmwareSettings
from blaze_ros.arms.kortex.safeties import BaseSafety, JointSafety
from blaze_ros.arms.kortex.units import GripperScale, to_degrees
from blaze_ros.arms.kortex.wire.codec import MessageFields
from blaze_ros.arms.kortex.wire.messages import MESSAGES
from blaze_ros.arms.sensors import SensorErrors, SimulatedSensors
from blaze_ros.arms.simulated import ArmPhysics
from blaze_ros.model.plant import ArmState

TORQUE_NOISE = 1e-4  # N·m; even without sensor errors, no live reading is constant
STATUS = 0x2008C10  # of an actuator that is servoing, apart from CALIBRATED_TORQUE
WARM = 35.0  # °C
HOT = 65.0  # °C


def _filled(kind: str) -> MessageFields:
    """What the emulator does not model reads 1."""
    return {name: 1.0 for name, field in MESSAGES[kind].items() if field.kind == "f"}


_BASE = _filled("BaseFeedback") | {"active_state_connection_identifier": 1}
_ACTUATOR = _filled("ActuatorFeedback") | {"jitter_comm": 1}
_INTERCONNECT = _filled("InterconnectFeedback") | {"status_flags": 1, "jitter_comm": 1}
_MOTOR = _filled("MotorFeedback") | {"motor_id": 1}


class FeedbackSource:
    """The emulated arm's sensors and fault registers: `faults` for each joint, `base_faults` and `gripper_faults`."""

    def __init__(
        self, physics: ArmPhysics, errors: SensorErrors | None, firmware: FirmwareSettings, scale: GripperScale
    ) -> None:
        self._gripper_scale = scale
        self._physics = physics
        self.sensors = errors and SimulatedSensors(errors)
        self._firmware = firmware
        self._rng = np.random.default_rng(0)
        self.faults = [0] * len(physics.position)
        self.base_faults = 0
        self.gripper_faults = 0

    def feedback(self, frame: int, state: KortexState, time: float) -> MessageFields:
        """The fields of the Kortex Feedback message that answers the command numbered `frame`, at a time [s]."""
        measured = self._measure(time)
        readings = zip(
            to_degrees(measured.position), np.degrees(measured.velocity).tolist(), measured.torque.tolist(), strict=True
        )
        base_faults = self.base_faults | BaseSafety.JOINT_FAULT * any(self.faults)
        return {
            "frame_id": frame,
            "base": _BASE | {"active_state": state, "fault_bank_a": base_faults},
            "actuators": [self._actuator(joint, frame, *reading) for joint, reading in enumerate(readings, 1)],
            "interconnect": _INTERCONNECT | {"feedback_id": {"identifier": frame}, "gripper_feedback": self._gripper()},
        }

    def _measure(self, time: float) -> ArmState:
        physics = self._physics
        torque = physics.link_torque + TORQUE_NOISE * self._rng.standard_normal(len(self.faults))
        truth = ArmState(time, physics.position, physics.velocity, torque=torque)
        return self.sensors.measure(truth) if self.sensors else truth

    def _actuator(self, joint: int, frame: int, angle: float, speed: float, torque: float) -> MessageFields:
        firmware = self._firmware
        is_hot = joint == firmware.overheating
        return _ACTUATOR | {
            "command_id": joint << 16 | frame & 0xFFFF,
            "status_flags": STATUS if joint == firmware.uncalibrated_sensor else STATUS | CALIBRATED_TORQUE,
            "position": angle,
            "velocity": speed,
            "torque": 0.0 if joint == firmware.frozen_sensor else -torque,
            "temperature_motor": HOT if is_hot else WARM,
            "temperature_core": WARM,
            "fault_bank_a": self.faults[joint - 1],
            "warning_bank_a": JointSafety.MAXIMUM_MOTOR_TEMPERATURE if is_hot else 0,
        }

    def _gripper(self) -> MessageFields:
        position = self._physics.fingers.position
        if np.isnan(position):
            return {}
        percent = 100 * self._gripper_scale.fraction(position)
        return {"fault_bank_a": self.gripper_faults, "motor": [_MOTOR | {"position": percent}]}
