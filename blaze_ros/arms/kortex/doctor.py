"""Checks of an arm that move nothing, and change no mode."""

import contextlib
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.client import BACKEND, installed_version, kortex
from blaze_ros.arms.kortex.codes import State, word_for
from blaze_ros.arms.kortex.cyclic import FRAME_TIME, Cyclic
from blaze_ros.arms.kortex.link import Address, Link
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant, RigidBodies

EXCHANGES = 500
SLOWEST_MEDIAN = 0.002  # s, for 500 Hz
MOST_LOST = 0.01
TORQUE_MISMATCH = 0.07  # of a joint's limit; its sensor has an offset
STILL = 0.02  # rad/s


class Finding(NamedTuple):
    subject: str
    passed: bool
    words: str


class Models(NamedTuple):
    """What the arm is said to carry, a kilogram at its tool (both (n, 10)), and the gravity of each mounting."""

    payload: Floats
    kilogram: Floats
    mountings: dict[str, tuple[float, float, float]]


def examine(address: Address, plant: Plant, models: Models) -> Iterator[Finding]:
    """Ends early at a finding that the later ones depend on."""
    subject = "client"
    try:
        kortex()
        versions = (installed_version(package) or "of unknown version" for package in ("kortex_api", "protobuf"))
        backend = ", pure Python" if os.environ.get(BACKEND) == "python" else ""
        yield Finding(subject, True, "kortex_api {}, protobuf {}".format(*versions) + backend)
        subject = "login"
        with contextlib.closing(Link(address)) as link:
            yield Finding(subject, True, f"as {address.username} at {address.robot_ip}")
            count, state = link.call(link.base.GetActuatorCount).count, link.call(link.base.GetArmState).active_state
        expected = len(plant.urdf.joint_names)
        yield Finding(
            "joints", count == expected, f"{count}" + ("" if count == expected else f", and the model has {expected}")
        )
        if count != expected:
            return
        subject = "feedback"
        with contextlib.closing(Cyclic(address, plant.urdf)) as cyclic:
            yield Finding(
                "faults", not cyclic.faults, cyclic.faults or f"none; the state is '{word_for(State, state)}'"
            )
            states, times = zip(*(_timed(cyclic) for _ in range(EXCHANGES)), strict=True)
        yield _timing(np.array(times))
        yield _gravity([state for state in states if not state.age], plant, models)
    except ArmError as error:
        yield Finding(subject, False, str(error))


def _timed(cyclic: Cyclic) -> tuple[ArmState, float]:
    began = time.perf_counter()
    return cyclic.observe(4 * FRAME_TIME), time.perf_counter() - began


def _timing(times: Floats) -> Finding:
    median, worst, late = np.median(times), np.percentile(times, 99), (times > FRAME_TIME).mean()
    words = f"median {1000 * median:.2f} ms, 99th percentile {1000 * worst:.2f} ms, jitter {1000 * times.std():.2f} ms"
    passed = bool(median <= SLOWEST_MEDIAN and late <= MOST_LOST)
    advice = "" if passed else "; too slow for torque mode: use a cable and a quiet machine, or mode waypoints"
    return Finding("round trip", passed, f"{words}, {late:.1%} late or lost{advice}")


def _gravity(states: list[ArmState], plant: Plant, models: Models) -> Finding:
    if not states or np.abs(np.mean([state.velocity for state in states], axis=0)).max() > STILL:
        return Finding("gravity", False, "it can be compared only on an arm that is at rest, and answers")
    position, measured = states[-1].position, np.mean([state.torque for state in states], axis=0)

    def modelled(payload: Floats, gravity: tuple[float, ...] = plant.gravity) -> Floats:
        bodies = RigidBodies(replace(plant, gravity=gravity))
        bodies.carry(payload)
        return bodies.gravity_torque(position)

    def fits(torque: Floats) -> bool:
        return bool((np.abs(measured - torque) <= TORQUE_MISMATCH * plant.limits.torque).all())

    model = modelled(models.payload)
    words = f"measured {measured.round(1).tolist()}, modelled {model.round(1).tolist()} N·m"
    if fits(model):
        return Finding("gravity", True, words)
    per_kilogram = modelled(models.payload + models.kilogram) - model
    extra = float(per_kilogram @ (measured - model) / max(per_kilogram @ per_kilogram, 1e-9))
    guesses = [
        f"mounting {name}" for name, gravity in models.mountings.items() if fits(modelled(models.payload, gravity))
    ]
    if fits(model + extra * per_kilogram) and models.payload[:, 0].sum() + extra > -0.1:
        guesses.append(f"{abs(extra):.1f} kg {'more' if extra > 0 else 'less'} at the tool")
    advice = (
        f"that fits {' or '.join(guesses)}" if guesses else "check the payload, the mounting and the sensors' zeros"
    )
    return Finding("gravity", False, f"{words}; {advice}")
