"""What the emulated arm does with each call, and between calls."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from blaze_ros.arms.kortex.codes import (
    GRIPPER_POSITION,
    SERVO_ENABLE,
    BaseFault,
    Cause,
    Control,
    Event,
    Flaw,
    JointFault,
    Servoing,
    State,
)
from blaze_ros.arms.kortex.cyclic import GRIPPER_STROKE, to_degrees
from blaze_ros.arms.simulated import Physics, Simulation
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import Plant

FOLLOWING_ERROR = np.radians(5)
SERVO_RATE = 50.0  # 1/s at which a joint in position mode closes on its target
MOST_WAYPOINTS, SHORTEST_LEG = 1000, 0.05  # s

Message = dict[str, Any]


class RefusedError(Exception):
    def __init__(self, cause: Cause) -> None:
        self.cause = cause


class Device:
    """It adds no gravity to a torque, and keeps the last one when frames stop.

    `events` are notifications that have yet to be sent. The joint numbered `refusing` will not take torque mode.
    """

    def __init__(self, plant: Plant, simulation: Simulation) -> None:
        self._plant, self.physics, joints = plant, Physics(plant, simulation), len(simulation.start)
        self.servoing, self.in_torque_mode = Servoing.SINGLE_LEVEL, np.zeros(joints, bool)
        self.faults, self.refusing = [0] * joints, 0
        self.events: list[Message] = []
        self._torque, self._target = np.zeros(joints), self.physics.position
        self._motion: Any = None
        self._elapsed = 0.0
        self.functions: dict[str, Callable[[Message, int], Message | None]] = {
            "GetActuatorCount": lambda *_: {"count": joints},
            "GetArmState": lambda *_: {"active_state": self.state},
            "GetServoingMode": lambda *_: {"servoing_mode": self.servoing},
            "SetServoingMode": self._set_servoing,
            "GetControlMode": self._get_control,
            "SetControlMode": self._set_control,
            "ClearFaults": self._clear_faults,
            "Stop": lambda *_: self._end_motion(Event.ABORT, Cause.CONTROL_MANUAL_STOP),
            "ValidateWaypointList": lambda asked, _: {
                "trajectory_error_report": {"trajectory_error_elements": self._flaws(asked)}
            },
            "ExecuteWaypointTrajectory": self._execute,
            "SendGripperCommand": self._send_gripper,
            "Refresh": self._refresh,
            "RefreshFeedback": lambda *_: self._feedback(0),
        }

    @property
    def state(self) -> State:
        if any(self.faults):
            return State.IN_FAULT
        if self.servoing == Servoing.LOW_LEVEL:
            return State.LOW_LEVEL
        return State.READY if self._motion is None else State.PLAYING_SEQUENCE

    def advance(self, duration: float) -> None:
        physics, wanted = self.physics, np.zeros(len(self._target))
        if self._motion is not None:
            self._elapsed += duration
            now = min(self._elapsed, self._motion.x[-1])
            wanted = self._motion(now, 1) + SERVO_RATE * (self._motion(now) - physics.position)
            if self._elapsed > now + 5 / SERVO_RATE:
                self._end_motion(Event.END)
        elif self.servoing == Servoing.LOW_LEVEL:
            wanted = SERVO_RATE * _wrapped(self._target - physics.position)
        physics.advance(self._torque, duration, np.where(self.in_torque_mode, np.nan, wanted))
        if self.servoing == Servoing.LOW_LEVEL:
            for j in np.flatnonzero(np.abs(_wrapped(self._target - physics.position)) > FOLLOWING_ERROR).tolist():
                self.fault(j + 1, JointFault.FOLLOWING_ERROR)

    def fault(self, joint: int, bits: int) -> None:
        """The whole arm then holds its position."""
        self.faults[joint - 1] |= bits
        self.servoing, self.in_torque_mode[:] = Servoing.SINGLE_LEVEL, False
        self._end_motion(Event.ABORT, Cause.ROBOT_IN_FAULT)

    def _require(self, servoing: Servoing) -> None:
        if any(self.faults):
            raise RefusedError(Cause.ROBOT_IN_FAULT)
        if self.servoing != servoing:
            raise RefusedError(Cause.WRONG_SERVOING_MODE)

    def _joint(self, device: int) -> int:
        if not 1 <= device <= len(self.faults):
            raise RefusedError(Cause.INVALID_DEVICE)
        return device - 1

    def _set_servoing(self, asked: Message, _: int) -> None:
        if asked["servoing_mode"] not in list(Servoing):
            raise RefusedError(Cause.INVALID_PARAM)
        if asked["servoing_mode"] == Servoing.LOW_LEVEL and self.state in (State.IN_FAULT, State.PLAYING_SEQUENCE):
            raise RefusedError(Cause.ROBOT_IN_FAULT if any(self.faults) else Cause.ROBOT_MOVEMENT_IN_PROGRESS)
        self.servoing, self._target = Servoing(asked["servoing_mode"]), self.physics.position

    def _get_control(self, _: Message, device: int) -> Message:
        return {"control_mode": Control.TORQUE if self.in_torque_mode[self._joint(device)] else Control.POSITION}

    def _set_control(self, asked: Message, device: int) -> None:
        joint, to_torque = self._joint(device), asked["control_mode"] == Control.TORQUE
        if to_torque:
            self._require(Servoing.LOW_LEVEL)
        if asked["control_mode"] not in list(Control) or (to_torque and device == self.refusing):
            raise RefusedError(Cause.METHOD_FAILED)
        self.in_torque_mode[joint] = to_torque

    def _clear_faults(self, *_: object) -> None:
        self.faults = [0] * len(self.faults)

    def _send_gripper(self, asked: Message, _: int) -> None:
        self._require(Servoing.SINGLE_LEVEL)
        if asked["mode"] != GRIPPER_POSITION or len(asked["gripper"]["finger"]) != 1:
            raise RefusedError(Cause.INVALID_PARAM)
        self._grip(asked["gripper"]["finger"][0]["value"])

    def _grip(self, share: float) -> None:
        if not self._plant.gripper or not 0 <= share <= 1:
            raise RefusedError(Cause.INVALID_PARAM)
        self.physics.fingers.target = GRIPPER_STROKE * share

    def _refresh(self, command: Message, _: int) -> Message:
        self._require(Servoing.LOW_LEVEL)
        parts = command["actuators"]
        values = np.array([(part["position"], part["torque_joint"]) for part in parts])
        if (
            len(parts) != len(self.faults)
            or not np.isfinite(values).all()
            or not all(part["flags"] & SERVO_ENABLE for part in parts)
        ):
            raise RefusedError(Cause.INVALID_PARAM)
        for motor in command["interconnect"]["gripper_command"]["motor_cmd"]:
            self._grip(motor["position"] / 100)
        self._target, self._torque = np.radians(values[:, 0]), values[:, 1]
        return self._feedback(command["frame_id"])

    def _feedback(self, frame: int) -> Message:
        physics = self.physics
        columns = (
            to_degrees(physics.position),
            np.degrees(physics.velocity).tolist(),
            (-physics.holding_torque()).tolist(),
        )
        motor = {"motor_id": 1, "position": 100 * physics.fingers.position / GRIPPER_STROKE}
        return {
            "frame_id": frame,
            "interconnect": {"gripper_feedback": {"motor": [motor] if self._plant.gripper else []}},
            "base": {"active_state": self.state, "fault_bank_a": BaseFault.JOINT_FAULT * any(self.faults)},
            "actuators": [
                {"position": angle, "velocity": speed, "torque": torque, "fault_bank_a": faults}
                for angle, speed, torque, faults in zip(*columns, self.faults, strict=True)
            ],
        }

    def _spline(self, asked: Message) -> Any:
        """Its own way through the waypoints, each the short way round from the last."""
        legs = [waypoint["angular_waypoint"] for waypoint in asked["waypoints"]]
        positions = np.unwrap([self.physics.position, *(np.radians(leg["angles"]) for leg in legs)], axis=0)
        return CubicSpline(np.cumsum([0, *(leg["duration"] for leg in legs)]), positions, bc_type="clamped")

    def _flaws(self, asked: Message) -> list[Message]:
        legs, limits = [waypoint["angular_waypoint"] for waypoint in asked["waypoints"]], self._plant.limits
        if not 0 < len(legs) <= MOST_WAYPOINTS or any(len(leg["angles"]) != len(self.faults) for leg in legs):
            return [_flaw(Flaw.INVALID_TRAJECTORY_SIZE, 0, "too many or too few waypoints or angles")]
        for index, leg in enumerate(legs):
            if not (SHORTEST_LEG <= leg["duration"] < np.inf and np.isfinite(leg["angles"]).all()):
                return [_flaw(Flaw.INVALID_DURATION, index, f"a waypoint needs at least {SHORTEST_LEG} s")]
        spline = self._spline(asked)
        at = spline.x[1:]
        beyond = {
            Flaw.INVALID_JOINT_POSITION: (spline(at) < limits.lower - 1e-5) | (spline(at) > limits.upper + 1e-5),
            Flaw.INVALID_JOINT_SPEED: np.abs(spline(at, 1)) > limits.velocity,
            Flaw.INVALID_JOINT_ACCELERATION: np.abs(spline(at, 2)) > limits.acceleration,
        }
        return [
            _flaw(flaw, index, f"joint {j + 1}")
            for flaw, found in beyond.items()
            for index, j in np.argwhere(found).tolist()
        ]

    def _execute(self, asked: Message, _: int) -> None:
        self._require(Servoing.SINGLE_LEVEL)
        if self._motion is not None:
            raise RefusedError(Cause.ROBOT_MOVEMENT_IN_PROGRESS)
        if self._flaws(asked):
            self.events.append({"action_event": Event.PREPROCESS_ABORT, "abort_details": Cause.INVALID_PARAM})
        else:
            self._motion, self._elapsed = self._spline(asked), 0.0
            self.events.append({"action_event": Event.START})

    def _end_motion(self, event: Event, cause: int = 0) -> None:
        if self._motion is not None:
            self._motion = None
            self.events.append({"action_event": event, "abort_details": cause})


def _flaw(kind: Flaw, index: int, words: str) -> Message:
    return {"error_type": kind, "waypoint_index": index, "message": words}


def _wrapped(angles: Floats) -> Floats:
    return (angles + np.pi) % (2 * np.pi) - np.pi
