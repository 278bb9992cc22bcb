"""The costs of a problem's Lagrangian, and their weights."""

from typing import NamedTuple

import numpy as np

from blaze_ros.aghf.curve import Curve
from blaze_ros.aghf.flow import Flow
from blaze_ros.aghf.kernels.terms import BUILT_IN, PENALTIES
from blaze_ros.aghf.terms.custom import CostTerm, states_of
from blaze_ros.model.state_functions import Cost

# Of velocity, acceleration and jerk against their limits. Without them, a joint with time to spare would wander.
ROUGHNESS = {"smooth": (0.01, 0.01, 0.002), "time": (0.002, 0.001, 2e-5), "effort": (0.0, 1e-4, 1e-5)}
MIN_EFFORT = 1e-3  # N²·m²·s
MIN_EFFORT_SCALE = 0.3  # of full speed: to save effort, an arm may rightly rush and rest
TIME_PRICE = 0.02  # an arm that gravity does not load would take for ever to save effort


class Costs(NamedTuple):
    """The optimiser's costs. Each is scaled so that a change of 0.01 is about one per cent of it.

    Attributes:
        weights: Those of the built-in costs, in the order of `aghf/kernels/terms.py`.
        own: The user's own costs, each with its weight.
        unit_duration: The duration [s] that costs nothing. It keeps the action positive, for plots.
    """

    weights: tuple[float, ...] = (0.0,) * (BUILT_IN - PENALTIES)
    own: tuple[tuple[CostTerm, float], ...] = ()
    unit_duration: float = 1.0


NO_COSTS = Costs()


def costs_of(
    cost: str, own: tuple[Cost, ...], flow: Flow, curve: Curve, *, free_duration: bool, time_scale: float
) -> Costs:
    """The optimiser's costs for `cost`, which is "smooth", "effort" or "time", and for a user's `own` costs.

    They are normalised on a curve, which moves at the fraction `time_scale` of full speed.
    """
    velocity, acceleration, jerk = ROUGHNESS[cost]
    effort = 0.0
    time_price = 1.0
    if cost == "effort":
        time_scale = max(time_scale, MIN_EFFORT_SCALE)
        effort = 1 / max(curve.duration * (flow.samples(curve).u ** 2).sum(axis=0) @ flow.grid.weights, MIN_EFFORT)
        time_price = TIME_PRICE
    roughness = velocity / time_scale**2, acceleration / time_scale**4, jerk / time_scale**6
    own_terms = tuple((_normalised(one, flow, curve), one.weight) for one in own)
    return Costs((*roughness, time_price * free_duration, effort), own_terms, curve.duration / 10)


def _normalised(cost: Cost, flow: Flow, curve: Curve) -> CostTerm:
    samples = flow.samples(curve)
    size = curve.duration * flow.grid.weights @ np.abs(cost.values(states_of(samples), samples.seconds)).sum(axis=1)
    return CostTerm(cost, size if size > 1e-9 else 1.0, nominal_duration=curve.duration)
