"""A user's own costs and constraints, as functions of joint positions, velocities, accelerations and torques."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from blaze_ros.errors import BlazeError
from blaze_ros.model.arrays import Floats

ARGUMENTS = ("q", "v", "a", "u")
STEP = 1e-6  # of a central difference

StateCallable = Callable[..., Any]  # of q, v, a and u, and of t if it uses time
Derivatives = Callable[..., Sequence[Any]]


class StateFunction:
    """A user's function f(q, v, a, u) of joint positions, velocities, accelerations and torques, each (K, n).

    It returns R components for each of the K points. Its methods take the four stacked, as `states` (4, K, n).
    One that `uses_time` has a fifth argument: the `times` (K,) [s] since the motion began.
    """

    def __init__(
        self, function: StateCallable, derivatives: Derivatives | None, name: str | None, *, uses_time: bool = False
    ) -> None:
        if not callable(function) or not (derivatives is None or callable(derivatives)):
            raise BlazeError(f"a {type(self).__name__} takes a function of (q, v, a, u), and perhaps its derivatives")
        self.function = function
        self.uses_time = uses_time
        self.derivatives = derivatives
        self.name: str = name or getattr(function, "__name__", type(function).__name__)

    def values(self, states: Floats, times: Floats | None = None) -> Floats:
        """The user's function's R components (K, R) at K `states`, which stack q, v, a and u (4, K, n)."""
        points = states.shape[1]
        values = self._finite(self.function(*self._arguments(states, times)), "value")
        if values.ndim not in (1, 2) or len(values) != points or not values.size:
            raise BlazeError(f"'{self.name}' must give shape ({points},) or ({points}, parts), not {values.shape}")
        return values.reshape(points, -1)

    def slopes(self, states: Floats, parts: int, times: Floats | None = None) -> Floats:
        """The derivatives (4, K, R, n) of the function's R `parts` by q, v, a and u, at `states` (4, K, n).

        They are the user's own if given, and otherwise central differences.
        """
        if self.derivatives is None:
            return self.differences(states, times)
        given = self.derivatives(*self._arguments(states, times))
        _, points, joints = states.shape
        if not isinstance(given, tuple | list) or len(given) != len(ARGUMENTS):
            raise BlazeError(f"the derivatives of '{self.name}' must be four: by q, v, a and u, with None for a zero")
        slopes = np.zeros((len(ARGUMENTS), points, parts, joints))
        for argument, slope, out in zip(ARGUMENTS, given, slopes, strict=True):
            if slope is not None:
                array = self._finite(slope, f"derivative by {argument}")
                if array.shape != out.shape and (parts, array.shape) != (1, (points, joints)):
                    raise BlazeError(
                        f"the derivative of '{self.name}' by {argument} must have shape {out.shape}, not {array.shape}"
                    )
                out[:] = array.reshape(out.shape)
        return slopes

    def differences(self, states: Floats, times: Floats | None = None) -> Floats:
        """The function's derivatives (4, K, R, n) by q, v, a and u, by central differences at `states`."""
        count, points, joints = states.shape
        nudges = STEP * np.eye(count * joints).reshape(-1, count, 1, joints).swapaxes(0, 1)
        nudged = states[:, None] + np.concatenate([nudges, -nudges], axis=1)
        repeated = None if times is None else np.tile(times, 2 * count * joints)
        above, below = self.values(nudged.reshape(count, -1, joints), repeated).reshape(2, count, joints, points, -1)
        slopes: Floats = (above - below).transpose(0, 2, 3, 1) / (2 * STEP)
        return slopes

    def rates(self, states: Floats, times: Floats) -> Floats:
        """The function's derivatives (K, R) by the time, by central differences at `states` and `times`."""
        return (self.values(states, times + STEP) - self.values(states, times - STEP)) / (2 * STEP)

    def _arguments(self, states: Floats, times: Floats | None) -> list[Floats]:
        if not self.uses_time:
            return list(states.copy())
        if times is None:
            raise BlazeError(f"'{self.name}' uses time, which this kind of motion does not give to its terms")
        return [*states.copy(), times.copy()]

    def _finite(self, given: Any, what: str) -> Floats:
        try:
            array = np.asarray(given, float)
        except (TypeError, ValueError):
            raise BlazeError(f"the {what} of '{self.name}' is no array of numbers") from None
        if not np.isfinite(array).all():
            raise BlazeError(f"the {what} of '{self.name}' is not finite; the flow also tries states beyond the limits")
        return array


class Cost(StateFunction):
    """A running cost ∫ c(q, v, a, u) dt of joint positions, velocities, accelerations and torques, to be minimised.

    Args:
        function: Takes four arrays (K, n), and returns c as (K,), or as (K, R) for parts that are summed.
        derivatives: Returns c's four derivatives, each (K, n) or (K, R, n), or None where it is zero.
        weight: At 1, one per cent of this cost is worth one per cent of the problem's own.
        uses_time: Whether both functions take a fifth array (K,), of the seconds since the motion began.
    """

    def __init__(
        self,
        function: StateCallable,
        derivatives: Derivatives | None = None,
        *,
        weight: float = 1.0,
        name: str | None = None,
        uses_time: bool = False,
    ) -> None:
        super().__init__(function, derivatives, name, uses_time=uses_time)
        self.weight = _positive(f"the weight of '{self.name}'", weight)


class Constraint(StateFunction):
    """A constraint g(q, v, a, u) ≤ 0 on joint positions, velocities, accelerations and torques, along a motion.

    Args:
        function: Takes four arrays (K, n), and returns g as (K,), or as (K, R) for R constraints.
        derivatives: Returns g's four derivatives, each (K, n) or (K, R, n), or None where it is zero.
        band: The optimiser aims for g ≤ −band. By default it is 2 % of the slack at the start and the goal.
        uses_time: Whether both functions take a fifth array (K,), of the seconds since the motion began.
    """

    def __init__(
        self,
        function: StateCallable,
        derivatives: Derivatives | None = None,
        *,
        band: float | None = None,
        name: str | None = None,
        uses_time: bool = False,
    ) -> None:
        super().__init__(function, derivatives, name, uses_time=uses_time)
        self.band = None if band is None else _positive(f"the band of '{self.name}'", band)


def _positive(what: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not 0 < value < math.inf:
        raise BlazeError(f"{what} must be a number above 0, not {value!r}")
    return float(value)


class SampledStretches(NamedTuple):
    """S stretches of a motion, each at M + 1 even samples, with bounds on the motion of one link.

    A bound is a series (c₀, …, c₄): throughout the stretch, the norm of the k-th derivative is at most k!·cₖ.

    Attributes:
        q, v: The joint positions and velocities (S, M + 1, n).
        spacings: The time between two samples (S,) [s].
        rotation, point: The series (S, 5) for the link's rotation matrix, and for the position of its point [m].
    """

    q: Floats
    v: Floats
    spacings: Floats
    rotation: Floats
    point: Floats


class ProvableConstraint(Constraint):
    """A built-in constraint on a point of a link, which can bound its value between samples.

    It depends on q and v alone.

    Attributes:
        frame: The index of the joint frame that the link is fixed to.
        reach: The point's distance from that frame's origin [m].
    """

    frame: int
    reach: float

    @property
    def points(self) -> list[tuple[int, float]]:
        """The `frame` and the `reach` of each point that it depends on. The bounds on their motions are added up."""
        return [(self.frame, self.reach)]

    def bounds(self, stretches: SampledStretches) -> Floats:
        """Upper bounds (S, M) on all parts of the constraint, between each two samples."""
        raise NotImplementedError


class LinkConstraint(ProvableConstraint):
    """A path constraint on a link's pose, whose value is how far the link is outside the allowed region."""

    @property
    def unit(self) -> str:
        """The unit of the constraint's value, for messages: "m", "rad", or "m or rad"."""
        raise NotImplementedError
