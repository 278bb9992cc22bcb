"""The checks of a Kinova arm that `blaze doctor` makes. They move nothing, and change no mode."""

import contextlib
import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex import torque_sensors
from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.codes import ControlMode, KortexState, describe_code
from blaze_ros.arms.kortex.cyclic import FRAME_TIMEOUT, CyclicChannel
from blaze_ros.arms.kortex.devices import read_actuators
from blaze_ros.arms.kortex.errors import RefusalError
from blaze_ros.arms.kortex.survey import Facts, survey_arm, survey_waypoints
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.wire.codec import decode
from blaze_ros.control.contact import ContactDetector
from blaze_ros.control.law import Gains, PassivityLaw
from blaze_ros.control.supervisor import FaultThresholds, Supervisor
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies

EXCHANGES = 500
MAX_MEDIAN_CYCLE = 0.002  # s, for 500 Hz
MAX_LOSS = 0.01  # of the exchanges
EXCHANGE_TIMEOUT = 4 * FRAME_TIMEOUT  # s for each, so that a late answer is timed too
MASS_SLACK = 0.1  # kg by which a guessed payload may be negative
TORQUE_MISMATCH = 0.07  # of a joint's limit; even a zeroed sensor has an offset
REST_SPEED = 0.02  # rad/s
PERCENTILES = {"least": 0, "median": 50, "90 %": 90, "99 %": 99, "most": 100}


class DoctorFinding(NamedTuple):
    """The result of one check of an arm by `blaze doctor`: its subject, whether it passed, and what was found."""

    subject: str
    passed: bool
    message: str


class LoadHypotheses(NamedTuple):
    """The loads and mountings with which `blaze doctor` tries to explain an arm's measured holding torque.

    Attributes:
        payload: The inertial parameters (n, 10) of the declared load.
        kilogram: The inertial parameters of 1 kg at the tool.
        mountings: The gravity in the base frame [m/s²] for each mounting's name.
    """

    payload: Floats
    kilogram: Floats
    mountings: dict[str, tuple[float, float, float]]


class Doctor:
    """The examination of a Kinova arm against the model `plant`. `facts` holds what it has read, for the report."""

    def __init__(self, address: KortexAddress, plant: Plant, loads: LoadHypotheses, *, has_torque_mode: bool) -> None:
        self._address = address
        self._plant = plant
        self._loads = loads
        self._has_torque_mode = has_torque_mode
        self._subject = "login"
        self.facts: dict[str, Facts] = {"arm": {}, "timing": {}, "sensors": {}}

    def run_checks(self) -> Iterator[DoctorFinding]:
        """The results of checking the arm's login, joints, faults, timing and load. A fatal failure ends them."""
        try:
            with contextlib.closing(TcpSession(self._address)) as link:
                yield DoctorFinding("login", True, "the arm has accepted the user name and the password")
                self._subject = "joints"
                survey_arm(link, self.facts["arm"])
                yield DoctorFinding("joints", *self._joints(link))
                self._subject = "feedback"
                with contextlib.closing(CyclicChannel(self._address, self._plant)) as cyclic:
                    yield from self._check_feedback(cyclic)
                    position = cyclic.observe().position
                self._subject = "waypoints"
                if np.isfinite(position).all():
                    self.facts["arm"]["waypoints"] = survey_waypoints(link, position)
        except ArmError as error:
            yield DoctorFinding(self._subject, False, str(error))

    def _joints(self, link: TcpSession) -> tuple[bool, str]:
        """Each actuator is asked for its mode, as the driver does when it starts."""
        actuators = read_actuators(link, len(self._plant.urdf.joint_names))
        modes = self.facts["arm"]["control_modes"] = []
        for joint, device in enumerate(actuators, 1):
            try:
                modes.append(describe_code(ControlMode, link.call("GetControlMode", device=device)["control_mode"]))
            except RefusalError as refusal:
                return False, f"joint {joint} is device {device}, and {refusal}"
        devices = ", ".join(map(str, actuators))
        return True, f"{len(actuators)}, which answer as devices {devices}, in {' or '.join(sorted(set(modes)))} mode"

    def _check_feedback(self, cyclic: CyclicChannel) -> Iterator[DoctorFinding]:
        self.facts["sensors"]["feedback"] = decode("Feedback", cyclic.feedback.payload)
        yield DoctorFinding("faults", *_faults(cyclic))
        if cyclic.feedback.gripper is not None:
            mismatch = cyclic.gripper_mismatch
            yield DoctorFinding("gripper", not mismatch, mismatch or "the arm reports one, and the model has one")
        states, times = _timed_cycles(cyclic, self._plant, with_law=self._has_torque_mode)
        fresh = [state for state in states if not state.age]
        self.facts["timing"] = _timing_facts(times, lost=len(states) - len(fresh))
        self.facts["sensors"] |= _sensor_facts(fresh)
        if not self._has_torque_mode:
            yield DoctorFinding("mode", True, "waypoints; it has no torque sensors, so its load is not checked")
            return
        yield DoctorFinding("round trip", *_timing(times))
        try:
            if fresh:
                torques = np.array([state.torque for state in fresh])
                torque_sensors.check_alive(self._plant, torques, cyclic.feedback.flags)
        except torque_sensors.TorqueSensorError as error:
            yield DoctorFinding("sensors", False, str(error))
        else:
            yield DoctorFinding("gravity", *_gravity(fresh, self._plant, self._loads))


def _timing_facts(times: Floats, lost: int) -> Facts:
    percentiles = 1000 * np.percentile(times, list(PERCENTILES.values()))
    cycle = dict(zip(PERCENTILES, percentiles.round(3).tolist(), strict=True))
    return {"cycles": len(times), "lost": lost, "cycle_ms": cycle}


def _sensor_facts(states: list[ArmState]) -> Facts:
    facts = {}
    for name in ("position", "velocity", "torque") if states else ():
        readings = np.array([getattr(state, name) for state in states])
        facts[name] = {"mean": readings.mean(axis=0).tolist(), "deviation": readings.std(axis=0).tolist()}
    return facts


def _faults(cyclic: CyclicChannel) -> tuple[bool, str]:
    feedback = cyclic.feedback
    if message := feedback.describe_faults():
        return False, message
    if message := feedback.describe_warnings():
        return False, f"none yet, but the arm warns: {message}"
    hottest = max(feedback.temperatures)
    state_name = describe_code(KortexState, feedback.state)
    return True, f"none; the state is '{state_name}', and no motor is above {hottest:.0f} °C"


def _timed_cycles(cyclic: CyclicChannel, plant: Plant, *, with_law: bool) -> tuple[list[ArmState], Floats]:
    """The states, and how long each cycle took [s]. It is the torque loop's work, but the command is never sent."""
    detector = ContactDetector(plant, undeclared=np.zeros((len(plant.urdf.joint_names), 10)))
    unbounded = FaultThresholds(tracking_error=math.inf, state_age=math.inf)
    law = PassivityLaw(plant, Gains())
    supervisor = Supervisor(plant, law=law, detector=detector, thresholds=unbounded, state=cyclic.observe())
    states = []
    times = [time.perf_counter()]
    for _ in range(EXCHANGES):
        states.append(cyclic.observe(EXCHANGE_TIMEOUT))
        torque = supervisor.step(states[-1]) if with_law else None
        if torque is not None:
            cyclic.pack(torque)
        times.append(time.perf_counter())
    return states, np.diff(times)


def _timing(times: Floats) -> tuple[bool, str]:
    median = np.median(times)
    worst = np.percentile(times, 99)
    late = (times > FRAME_TIMEOUT).mean()
    message = f"a whole cycle takes {1000 * median:.2f} ms in the median, and {1000 * worst:.2f} at the 99th percentile"
    passed = bool(median <= MAX_MEDIAN_CYCLE and late <= MAX_LOSS)
    advice = "" if passed else "; too slow for torque mode: use a cable and a quiet machine, or mode waypoints"
    return passed, f"{message}, {late:.1%} late or lost{advice}"


def _gravity(states: list[ArmState], plant: Plant, loads: LoadHypotheses) -> tuple[bool, str]:
    if not states or np.abs(np.mean([state.velocity for state in states], axis=0)).max() > REST_SPEED:
        return False, "it can be compared only on an arm that is at rest, and answers"
    position = states[-1].position
    measured = np.mean([state.torque for state in states], axis=0)

    def modelled(payload: Floats, gravity: tuple[float, ...] = plant.gravity) -> Floats:
        bodies = RigidBodies(replace(plant, gravity=gravity))
        bodies.carry(payload)
        return bodies.gravity_torque(position)

    def fits(torque: Floats, fraction: float = TORQUE_MISMATCH) -> bool:
        return bool((np.abs(measured - torque) <= fraction * plant.limits.torque).all())

    model = modelled(loads.payload)
    message = f"measured {measured.round(1).tolist()}, modelled {model.round(1).tolist()} N·m"
    if fits(model):
        return True, message
    per_kilogram = modelled(loads.payload + loads.kilogram) - model
    extra = float(per_kilogram @ (measured - model) / max(per_kilogram @ per_kilogram, 1e-9))
    guesses = [
        f"mounting {name}" for name, gravity in loads.mountings.items() if fits(modelled(loads.payload, gravity))
    ]
    if fits(model + extra * per_kilogram) and loads.payload[:, 0].sum() + extra > -MASS_SLACK:
        guesses.append(f"{abs(extra):.1f} kg {'more' if extra > 0 else 'less'} at the tool")
    if guesses:
        return False, f"{message}; that fits {' or '.join(guesses)}; if not, {torque_sensors.ZEROING}"
    if fits(model, torque_sensors.GROSS_MISMATCH):
        return True, f"{message}; that is within a sensor's offset, but {torque_sensors.ZEROING}"
    return False, f"{message}; check the payload and the mounting, or {torque_sensors.ZEROING}"
