"""Timing a given path of joint positions point by point, from rest to rest, without leaving it."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from blaze_ros.certificate.certificate import Measures
from blaze_ros.certificate.world import World
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.robot.limits import Limits
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.time_scaling.curves import FINE_SPAN, MAX_FINE_SPANS, sampled_motion
from blaze_ros.planning.time_scaling.kernels.profile import SampledPath
from blaze_ros.planning.time_scaling.scaling import FINE_STRIDE, ExtraBounds, TimeScaling

MAX_SPEEDUP = 3.0  # times as fast as the nominal timing, that a part may become
RISE_TIME = 0.012  # s in which the acceleration may reach its limit
MIN_RAMP = 0.12  # s
PACE_STEP = 0.02  # s between two points of the nominal pace
PACE_BLUR = 2.5  # such steps over which that is smoothed
MAX_PACE_STEPS = 20_000
SPEED_USE = 0.998  # of a tool's top speed, at the samples


class ToolTravel(NamedTuple):
    """A tool's distance along a path at each waypoint (W,) [m], and its top `speed` [m/s] and `acceleration` [m/s²]."""

    lengths: Floats
    speed: float = math.inf
    acceleration: float = math.inf


def time_waypoints(
    world: World, path: Floats, check_budget: Callable[[], None], travel: ToolTravel
) -> tuple[Trajectory, Measures | Fault] | None:
    """The quickest trajectory along a spline through close waypoints (W, n), with its measures or its fault.

    It is None if no timing keeps the limits and the clearances. The tool holds its top speed where it can.
    """
    limits = world.limits
    chords = np.linalg.norm(np.diff(path, axis=0) / limits.velocity, axis=1) + 1e-12
    places = np.append(0.0, np.cumsum(chords))
    nodes = np.column_stack([path, travel.lengths])  # the tool's way is timed as one more joint
    curve = make_interp_spline(places, nodes, k=5 if len(path) > 5 else 3 if len(path) > 3 else 1)
    rates = np.append(limits.velocity, travel.speed), np.append(limits.acceleration, travel.acceleration)
    cruise, cruise_time = _cruise(curve, places, *rates)
    ramp = _ramp_time(curve, cruise, cruise_time, limits, rates[1])
    duration = cruise_time + ramp if ramp < cruise_time else 2 * max(math.sqrt(cruise_time * ramp), MIN_RAMP)

    def states_at(times: Floats) -> Floats:
        states = _along(curve, _along(cruise, _ramped(times, duration, min(ramp, duration / 2), cruise_time)))
        states[:, [0, -1]] *= np.array([0, 0, 0, 1])[:, None, None]
        states[0, [0, -1]] = nodes[[0, -1]]
        return states.swapaxes(1, 2)

    nominal = sampled_motion(states_at, duration)
    of_tool = nominal.states[:, -1:]
    caps = ExtraBounds(
        (SPEED_USE * travel.speed / (np.abs(of_tool[1, 0]) + 1e-12)) ** 2, of_tool, np.array([travel.acceleration])
    )
    of_arm = nominal._replace(states=np.ascontiguousarray(nominal.states[:, :-1]))
    return scaling_along(world, of_arm, caps).certified(check_budget)


def scaling_along(world: World, nominal: SampledPath, caps: ExtraBounds) -> TimeScaling:
    """The time scaling that finds the quickest timing of a rest-to-rest path, under further bounds `caps`."""
    return TimeScaling(
        world,
        nominal,
        quickest=MAX_SPEEDUP,
        rise_time=RISE_TIME,
        held=(False, False),
        with_torque=False,
        caps=caps,
        stride=FINE_STRIDE,
    )


def _cruise(curve: BSpline, places: Floats, speeds: Floats, accelerations: Floats) -> tuple[BSpline, float]:
    """The place on a curve by the time, for a smooth pace that stays near the limits, and the whole time [s]."""
    fine = np.interp(np.linspace(0, 1, 4 * len(places) + 60), np.linspace(0, 1, len(places)), places)
    by_speed = np.abs(curve(fine, 1)) / speeds
    by_bend = np.sqrt(np.abs(_derivative(curve, fine, 2)) / accelerations)
    slowness = np.maximum(by_speed, by_bend).max(axis=1)
    times = np.append(0.0, np.cumsum(np.diff(fine) * (slowness[1:] + slowness[:-1]) / 2))
    even = np.linspace(0, times[-1], min(math.ceil(times[-1] / PACE_STEP) + 8, MAX_PACE_STEPS))
    steps = gaussian_filter1d(np.diff(np.interp(even, times, fine)), PACE_BLUR, mode="nearest")
    reached = np.append(0.0, np.cumsum(steps))
    return make_interp_spline(even, reached * places[-1] / reached[-1], k=5), float(times[-1])


def _ramp_time(curve: BSpline, cruise: BSpline, cruise_time: float, limits: Limits, accelerations: Floats) -> float:
    """How long a smoothstep takes [s] between rest and the cruise, at the slower end."""
    ends = np.array([0.0, cruise_time])
    speeds = np.abs(curve(cruise(ends), 1) * cruise(ends, 1)[:, None]).max(axis=0)
    by_acceleration = 1.5 * (speeds / accelerations).max()
    by_jerk = math.sqrt(6 * (speeds[:-1] / limits.jerk).max())
    resolved = 2 * max(cruise_time / MAX_FINE_SPANS, FINE_SPAN / 2)
    return float(max(by_acceleration, by_jerk, MIN_RAMP, resolved))


def smoothstep_ramp(times: Floats, ramp: float, top: float) -> Floats:
    """A distance and its three derivatives (4, K) at times (K,) [s], as its rate rises to `top` within `ramp` [s]."""
    f = np.minimum(times / ramp, 1.0)
    covered = top * (ramp * f**3 * (1 - f / 2) + np.maximum(times - ramp, 0))
    jerk = (f < 1) * top * (6 - 12 * f) / ramp**2
    return np.array([covered, top * f**2 * (3 - 2 * f), top * 6 * f * (1 - f) / ramp, jerk])


def _ramped(times: Floats, duration: float, ramp: float, distance: float) -> Floats:
    """(4, K): a distance and three derivatives, where the rate rises and falls as smoothsteps of `ramp` [s] each."""
    is_late = times > duration / 2
    states = smoothstep_ramp(np.where(is_late, duration - times, times), ramp, top=distance / (duration - ramp))
    states[0, is_late] = distance - states[0, is_late]
    states[2, is_late] *= -1
    return states


def _along(spline: BSpline, argument: Floats) -> Floats:
    """A spline's value and three derivatives by time (4, K, ...), from those of its argument (4, K)."""
    value, first, second, third = (_derivative(spline, argument[0], order) for order in range(4))
    _, v, a, j = argument if value.ndim == 1 else argument[..., None]
    return np.array([value, first * v, second * v**2 + first * a, third * v**3 + 3 * second * v * a + first * j])


def _derivative(spline: BSpline, at: Floats, order: int) -> Floats:
    values: Floats = spline(at, order) if order <= spline.k else np.zeros_like(spline(at))
    return values
