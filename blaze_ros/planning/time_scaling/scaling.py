"""Time-optimal parameterisation of a path, under the joint limits and the speed limits near obstacles."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.certificate import Measures, certify
from blaze_ros.certificate.faults import LIMITS, TOUCHING, Violation
from blaze_ros.certificate.resting import with_resting
from blaze_ros.certificate.world import World
from blaze_ros.kernels.simd import WIDTH
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault, FaultKind
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.time_scaling.kernels.gap_speeds import TrackingMargins, allowed_speed_factors
from blaze_ros.planning.time_scaling.kernels.profile import SampledPath
from blaze_ros.planning.time_scaling.kernels.timing import HELD_SPANS, TimingLimits, quickest_timing
from blaze_ros.planning.time_scaling.kernels.torques import probing_states, torque_fractions
from blaze_ros.planning.time_scaling.uniform import needed_slowdown, slowed, trajectory_of

# The fraction of each limit that the samples may use. Between them, a motion needs a little more.
FIRST_USE = {"velocity": 0.999, "acceleration": 0.995, "jerk": 0.97, "torque": 0.99, "commanded torque": 0.99}
FURTHER_RESERVE = 0.997  # on a use that has been lowered by what its limit was exceeded by
MAX_TIMINGS = 8  # of one path
EVEN_RESERVES = (1.0, 1.05)  # on the slowdown that the rate limits need; the second is for the torques
QUICK_STRIDE = 3.0  # of the first survey, which may miss a thin obstacle
CAREFUL_STRIDE = 1.0
FINE_STRIDE = 0.3
SLOWING = 0.6  # of the speed, round a place that the certificate found too tight
SLOWED_SAMPLES = 4  # to each side of it

_LIMIT_NAMES: dict[FaultKind, str] = {kind: name for name, kind in LIMITS.items() if name in FIRST_USE}
_NO_TORQUES = np.empty((4, 0, 0))
_NO_COORDINATES = np.empty(0)


class ExtraBounds(NamedTuple):
    """Further limits of a time scaling: `ceilings` (K,) on the squared speed factor, and extra accelerations.

    `accelerations` (m,) bound m further coordinates, whose values and three derivatives are `states` (4, m, K).
    """

    ceilings: Floats
    states: Floats
    accelerations: Floats


@dataclass(eq=False)
class TimeScaling:
    """The time-optimal parameterisation of one path. It is repeated more carefully if the result is not safe.

    Attributes:
        world: The limits and the obstacles.
        path: The path, with a nominal timing that should be near its limits.
        quickest: The most times faster than that which any part may become.
        rise_time: The least time from no acceleration to its limit [s], whatever the jerk limit allows.
        held: Whether the start, and whether the goal, must keep its nominal velocity and acceleration.
        with_torque: Whether torque limits are included from the first. Otherwise a fault brings them in.
        caps: Further bounds, which the certificate does not know of.
        stride: How far a pair may close between two samples, over its distance. Less is slower but more exact.
        sample_times: The times (K,) [s] at which the latest timing passes each of the path's samples.
    """

    world: World
    path: SampledPath
    _: KW_ONLY
    quickest: float
    rise_time: float
    held: tuple[bool, bool]
    with_torque: bool
    caps: ExtraBounds | None = None
    stride: float = QUICK_STRIDE

    def __post_init__(self) -> None:
        states = self.path.states
        if self.world.scene.attached:
            stops = [states[0, :, end] for end in (0, -1) if not np.count_nonzero(states[1, :, end])]
            self.world = with_resting(self.world, stops)
        self._use = dict(FIRST_USE)
        self.sample_times = np.zeros(states.shape[2])
        self._gap_ceilings = self._survey()
        self._lowest_ceiling = (
            float(self._gap_ceilings.min()) if self.world.settings.tracking_error else self.quickest**2
        )

    @property
    def is_slowed_by_gaps(self) -> bool:
        """Whether an obstacle is so near the path that the arm must go slower there than its nominal timing."""
        return self._lowest_ceiling < 1

    @property
    def is_blocked(self) -> bool:
        """Whether an obstacle is too near the path for the arm to pass at any speed."""
        return not self._lowest_ceiling > 0

    @property
    def cruising_time(self) -> float:
        """The time [s] that the path takes if only the velocity limits and the nearby obstacles bound its speed."""
        return math.inf if self.is_blocked else self._time_at(np.minimum(self._speed_ceilings(), self._gap_ceilings))

    @property
    def slowdown(self) -> float:
        """The factor by which slowing down near obstacles lengthens the path's time at the velocity limits."""
        return self.cruising_time / self._time_at(self._speed_ceilings()) if self.is_slowed_by_gaps else 1.0

    def _time_at(self, profile: Floats) -> float:
        return float(profile**-0.5 @ self.path.pace[0] / WIDTH)

    def certified(self, check_budget: Callable[[], None]) -> tuple[Trajectory, Measures | Fault] | None:
        """The timed path, with its measures or with a fault that no timing mends. None if no timing is found."""
        excesses: dict[FaultKind, float] = {}
        for attempt in range(1, MAX_TIMINGS + 1):
            if not (points := self._points()):
                return None
            trajectory = trajectory_of(self.world, *points)
            verdict = certify(self.world, trajectory, check_budget)
            if isinstance(verdict, Fault) and verdict.kind in _LIMIT_NAMES:
                # A peak between the samples does not yield to a lower limit at the samples.
                excess = abs(verdict.value / verdict.limit)
                is_stuck = excess >= excesses.get(verdict.kind, math.inf) or attempt == MAX_TIMINGS
                excesses[verdict.kind] = excess
                if is_stuck and (slower := self._slowed_evenly(trajectory, check_budget)):
                    return slower
            if isinstance(verdict, Measures) or not self._mend(verdict):
                return trajectory, verdict
        return None

    def _slowed_evenly(
        self, trajectory: Trajectory, check_budget: Callable[[], None]
    ) -> tuple[Trajectory, Measures] | None:
        """A timing that is slowed as a whole until it keeps the limits, or None if its ends or its torques forbid."""
        if any(self.held):
            return None
        for reserve in EVEN_RESERVES:
            factor = reserve * needed_slowdown(trajectory, self.world.limits)
            slow = slowed(trajectory, factor)
            slow = trajectory_of(
                self.world, slow.times, np.array([slow.positions, slow.velocities, slow.accelerations])
            )
            if isinstance(verdict := certify(self.world, slow, check_budget), Measures):
                self.sample_times *= factor
                return slow, verdict
        return None

    def _points(self) -> tuple[Floats, Floats] | None:
        """The times (N,) [s] and q, v and a (3, N, n); None if no timing keeps the limits and the gaps."""
        if self.is_blocked:
            return None
        path = self.path
        ceilings = self._gap_ceilings
        further = _NO_COORDINATES
        if self.caps is not None:
            ceilings = np.minimum(ceilings, self.caps.ceilings)
            if np.isfinite(self.caps.accelerations).any():
                path = path._replace(states=np.concatenate([path.states, self.caps.states], axis=1))
                further = FIRST_USE["acceleration"] * self.caps.accelerations
        limits = TimingLimits(
            table=self.world.joint_limits.table,
            velocity_use=self._use["velocity"],
            acceleration_use=self._use["acceleration"],
            jerk_use=self._use["jerk"],
            rise_time=self.rise_time,
            ceilings=ceilings,
            torques=self._torque_fractions() if self.with_torque else _NO_TORQUES,
            further_accelerations=further,
            holds_start=self.held[0],
            holds_goal=self.held[1],
        )
        times, states = quickest_timing(tuple(path), tuple(limits), self.sample_times)
        return (times, states) if len(times) else None

    def _mend(self, fault: Fault) -> bool:
        """Take more care where the last points had a fault. Returns False if no timing can avoid it."""
        sample = min(int(np.searchsorted(self.sample_times, fault.time)), len(self.sample_times) - 1)
        spans_from_ends = sample / WIDTH, (len(self.sample_times) - sample) / WIDTH - 1
        if any(held and spans < HELD_SPANS for held, spans in zip(self.held, spans_from_ends, strict=True)):
            return False
        if name := _LIMIT_NAMES.get(fault.kind):
            if name in self.world.torque_limits and not self.with_torque:
                self.with_torque = True
            else:
                self._use[name] *= FURTHER_RESERVE * abs(fault.limit / fault.value)
            return True
        if fault.kind is Violation.CLEARANCE and self.world.settings.tracking_error:
            self._slow_at(sample)
            if self.stride > CAREFUL_STRIDE:
                self.stride = CAREFUL_STRIDE
                self._gap_ceilings = np.minimum(self._gap_ceilings, self._survey())
            self._lowest_ceiling = float(self._gap_ceilings.min())
            return not self.is_blocked
        if fault.kind is Violation.CONSTRAINT and self._gap_ceilings.max() > self._gap_ceilings.min():
            self._gap_ceilings[:] = self._gap_ceilings.min()  # so that it adds no acceleration
            return True
        return False

    def _slow_at(self, sample: int) -> None:
        near = slice(max(sample - SLOWED_SAMPLES, 0), sample + SLOWED_SAMPLES)
        rates = self.path.pace[0, near] / WIDTH / np.gradient(self.sample_times)[near]
        self._gap_ceilings[near] = np.minimum(self._gap_ceilings[near], (SLOWING * rates) ** 2)

    def _survey(self) -> Floats:
        """The x (K,) that the gaps allow."""
        world = self.world
        if not world.settings.tracking_error:
            return np.full(len(self.sample_times), self.quickest**2)
        positions, velocities = self.path.states[:2]
        margin = world.tracking_margin
        tracking = TrackingMargins(
            error=margin.error,
            margins=margin.lengths,
            lever_arms=world.pair_lever_arms,
            touching=2 * TOUCHING,
            stride=self.stride,
        )
        placement = world.placement(np.empty((len(positions) + 1, 4, 3)))
        squares = allowed_speed_factors(placement, tracking, positions) ** 2
        nominal = margin.knee_speeds**-2 @ velocities**2
        ceilings: Floats = np.minimum(squares / ((1 - squares) * nominal + 1e-300), self.quickest**2)
        return ceilings

    def _speed_ceilings(self) -> Floats:
        speeds = self._use["velocity"] * self.world.limits.velocity
        loads = ((self.path.states[1] / speeds[:, None]) ** 2).max(axis=0)
        ceilings: Floats = 1 / np.maximum(loads, self.quickest**-2)
        return ceilings if self.caps is None else np.minimum(ceilings, self.caps.ceilings)

    def _torque_fractions(self) -> Floats:
        """The `torques` of `ProfileBounds`."""
        states = self.path.states
        torques = self.world.mechanism.torques_at(probing_states(states))
        uses = self._use["torque"], self._use["commanded torque"]
        return torque_fractions(tuple(self.world.joint_limits), *uses, states, torques)
