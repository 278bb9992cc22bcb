"""The term J̇·v of a contact's acceleration, which MuJoCo leaves out.

Without it, an object in a hand that swings drifts outwards by millimetres in each motion, however hard it is gripped.
The contacts and their forces stay MuJoCo's own.
"""

from typing import Any

import mujoco
import numpy as np
import pinocchio as pin

from blaze_ros.arms.mujoco import geoms
from blaze_ros.model.arrays import Floats


def add_bias_acceleration(model: Any, data: Any) -> None:
    """Put J̇·v into the reference of each contact between a finger and a loose body, between mj_step1 and mj_step2."""
    # In a step the finger follows an arc and the object a chord, which already makes up for the rest.
    share = 1 - model.opt.timestep / geoms.CONTACT_TIME
    contacts = data.contact
    pairs = contacts.geom
    is_grasp = (model.geom_contype[pairs].sum(axis=1) == geoms.FINGER | geoms.LOOSE) & (contacts.efc_address >= 0)
    by_bodies: dict[tuple[int, int], list[int]] = {}
    for number, (first, second) in zip(
        np.flatnonzero(is_grasp), model.geom_bodyid[pairs[is_grasp]].tolist(), strict=True
    ):
        by_bodies.setdefault((first, second), []).append(int(number))
    for (first, second), numbers in by_bodies.items():
        if contacts.dim[numbers[0]] == 1:  # it has no friction
            continue
        points = contacts.pos[numbers]
        bias = (
            _jacobian_rate(model, data, second, points[0]) - _jacobian_rate(model, data, first, points[0])
        ) @ data.qvel
        bias *= share
        linear = bias[:3] - (points - points[0]) @ pin.skew(bias[3:])
        frames = contacts.frame[numbers].reshape(-1, 3, 3)
        rows = contacts.efc_address[numbers]
        data.efc_aref[rows[:, None] + (0, 1, 2)] -= (frames @ linear[..., None])[..., 0]
        if contacts.dim[numbers[0]] > 3:
            data.efc_aref[rows + 3] -= frames[:, 0] @ bias[3:]


def _jacobian_rate(model: Any, data: Any, body: int, point: Floats) -> Floats:
    rate = np.empty((6, model.nv))
    mujoco.mj_jacDot(model, data, rate[:3], rate[3:], point, body)
    return rate
