"""The cyclic exchange of commands and feedback with a Kinova arm over UDP, in SI units and the URDF's signs."""

import math
import time

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.errors import NoAnswerError
from blaze_ros.arms.kortex.feedback import CyclicFeedback
from blaze_ros.arms.kortex.gripper_check import UNMODELLED_GRIPPER, models_gripper
from blaze_ros.arms.kortex.udp_session import UdpSession
from blaze_ros.arms.kortex.units import GripperScale
from blaze_ros.arms.kortex.wire.commands import pack_command, pack_gripper
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant

FRAME_TIMEOUT = 0.006  # s after which a frame counts as lost
FRAME_NUMBERS = 1 << 16
FIRST_TRIES = 10  # for the first feedback
FIRST_TIMEOUT = 0.1  # s for each
# To rad, rad/s, and torque on the link: the arm reports the torque that the link puts on the actuator.
SCALES = np.array([[math.pi / 180], [math.pi / 180], [-1.0]])


class CyclicChannel:
    """The UDP exchange of commands and feedback with a Kinova arm. Continuous joints begin within ±π, and never jump.

    Attributes:
        feedback: The newest feedback message.
        frame: The sequence number of the last command.
        gripper_part: The encoded gripper command that goes with each command.
        lost: The number of exchanges that got no answer.
    """

    def __init__(self, address: KortexAddress, plant: Plant) -> None:
        self._link = UdpSession(address)
        self._continuous = plant.urdf.continuous.tolist()
        self._gripper_scale = GripperScale.of(plant.gripper)
        self._models_gripper = models_gripper(plant.urdf, plant.gripper)
        self._angles = [0.0] * len(self._continuous)
        self._began = time.monotonic()
        self._state = ArmState(0.0, *np.zeros((3, len(self._continuous))))
        self.feedback = CyclicFeedback(b"")
        self.gripper_part = b""
        self.frame = 0
        self.lost = 0
        if not any(self.observe(FIRST_TIMEOUT).age == 0 for _ in range(FIRST_TRIES)):
            self.close()
            raise ArmError(f"the arm at {address.robot_ip} sends no feedback on UDP port {address.port_realtime}")

    def observe(self, timeout: float = FRAME_TIMEOUT) -> ArmState:
        """The arm's joint state, read without commanding it. After `timeout` [s] it is the last one, with its age."""
        self.ask_for_state()
        return self.receive(timeout)

    def command(self, torque: Floats, position: Floats | None = None) -> ArmState:
        """Send joint torques [N·m] and positions [rad], and return the state. Only low-level servoing accepts them."""
        self.send_command(torque, position)
        return self.receive(FRAME_TIMEOUT)

    def ask_for_state(self) -> None:
        """The first half of `observe`, which `receive` completes."""
        self._link.ask("RefreshFeedback", b"")

    def send_command(self, torque: Floats, position: Floats | None = None) -> None:
        """The first half of `command`, which `receive` completes."""
        self._link.ask("Refresh", self.pack(torque, position))

    def receive(self, timeout: float) -> ArmState:
        """The state in the reply to what was last sent. After `timeout` [s] it is the last state, with its age."""
        try:
            self._take(CyclicFeedback(self._link.reply(timeout)))
        except (NoAnswerError, ValueError):
            self.lost += 1
            now = time.monotonic() - self._began
            return self._state._replace(time=now, age=now - self._state.time)
        return self._state

    def pack(self, torque: Floats, position: Floats | None = None) -> bytes:
        """The bytes of the next cyclic command, for joint torques (n,) [N·m] and positions (n,) [rad].

        The position is the measured one unless given: the arm faults when a joint strays 5° from it.
        """
        torques = torque.tolist()
        angles = self._angles if position is None else np.degrees(position).tolist()
        if not math.isfinite(sum(torques) + sum(angles)):
            raise ArmError("a command that is not finite was about to be sent")
        self.frame = (self.frame + 1) % FRAME_NUMBERS
        wrapped = [angle % 360 for angle in angles]
        return pack_command(self.frame, wrapped, torques, gripper=self.gripper_part)

    def grip(self, position: float, force: float = 1.0) -> None:
        """Add a gripper position [rad] and a fraction of its maximum force to every command. NaN adds nothing."""
        percent = 100 * self._gripper_scale.fraction(position)
        self.gripper_part = b"" if math.isnan(position) else pack_gripper(percent, 100 * force)

    @property
    def gripper_mismatch(self) -> str:
        """An error message if the arm reports a gripper that the robot's model lacks, or else an empty string."""
        return "" if self._models_gripper or self.feedback.gripper is None else UNMODELLED_GRIPPER

    def describe_failure(self) -> str:
        """The reason why the arm's newest feedback forbids motion, such as a fault, or else an empty string."""
        if self.feedback.is_faulty:
            return f"the arm is in fault: {self.feedback.describe_faults()}"
        return self.gripper_mismatch

    def diagnostics(self) -> dict[str, str]:
        """Diagnostic values by name: the arm's hottest motor, and any warning that it reports."""
        temperatures = self.feedback.temperatures
        hottest = max(temperatures)
        values = {"hottest motor": f"{hottest:.0f} °C, joint {temperatures.index(hottest) + 1}"}
        if warnings := self.feedback.describe_warnings():
            values["warning"] = f"the arm warns: {warnings}"
        return values

    def close(self) -> None:
        """End the UDP session with the arm."""
        self._link.close()

    def _take(self, feedback: CyclicFeedback) -> None:
        if len(feedback.angles) != len(self._continuous):
            raise ArmError(f"the arm's feedback has {len(feedback.angles)} joints, not {len(self._continuous)}")
        # A continuous joint goes the short way from its last angle, and any other from 0.
        angles = [
            last * continuous + (angle - last * continuous + 180) % 360 - 180
            for angle, last, continuous in zip(feedback.angles, self._angles, self._continuous, strict=True)
        ]
        if math.isfinite(sum(angles)):
            self._angles = angles
        position, velocity, torque = SCALES * (angles, feedback.speeds, feedback.torques)
        gripper = math.nan if feedback.gripper is None else self._gripper_scale.position(feedback.gripper / 100)
        self.feedback = feedback
        self._state = ArmState(time.monotonic() - self._began, position, velocity, torque=torque, grippers=(gripper,))
