"""The kinds of fault that a trajectory can have."""

from blaze_ros.model.faults import Fault, FaultKind

TOUCHING = 1e-4  # m; geometries nearer than this count as in contact


class Violation(FaultKind):
    """The ways in which a trajectory can be invalid. Each value is the template of a message.

    One of a limit fills `joint`, `value`, `limit` and `unit`. One of distance fills `pair`, with the gap as `value` and
    the gap to keep as `limit`. One of a constraint has the constraint's name as `detail`, and its excess as `value`.
    """

    JOINT_ORDER = "its joints must be {detail}, in that order"
    MALFORMED = "its values must be finite, and its times must rise"
    TOO_FAR = "its positions must be within {limit:g}"
    TOO_SPARSE = "its points are too far apart for its torques and constraints to be checked"

    POSITION = "the position of {joint} is {excess}{detail}"
    VELOCITY = "the velocity of {joint} is {excess}"
    ACCELERATION = "the acceleration of {joint} is {excess}"
    JERK = "the jerk of {joint} is {excess}"
    TORQUE = "the torque of {joint} is {excess}"
    COMMANDED_TORQUE = "the commanded torque of {joint} is {excess}"
    HOLDING_TORQUE = "the torque that holds {joint} still is {excess}"

    LOCKED_JOINT = "it moves {joint} by {value:.3g}, which is not to be planned"

    CONSTRAINT = "the constraint '{detail}' is {value:.4g}, above 0"
    PATH_CONSTRAINT = "the {detail} is {value:.3g} {unit} outside its path constraint"

    CONTACT = "{pair[0]} touches {pair[1]}{depth}"
    CLEARANCE = "{pair[0]} is {apart:.1f} mm from {pair[1]}, {where} the clearance of {wanted:g} mm"
    FLOOR = CLEARANCE + " that covers tracking_floor"
    MOVING_OBSTACLE = "{pair[0]} would meet the moving {pair[1]}"
    WITHIN_REACH = "{pair[1]} could reach {pair[0]} before that rests"

    MISSES_START = "it misses the start's {detail} by {value:.3g}"
    MISSES_VIA = "none of its later points is at {detail}"
    MISSES_GOAL = "it misses the goal by {value:.3g}"
    ENDS_MOVING = "it does not end at rest"
    WRONG_DURATION = "it does not take the problem's {limit:g} s"

    def describe(self, fault: Fault) -> str:
        """The message for a trajectory's fault: what is wrong, and at what time."""
        return f"{self.cause(fault)}, at {fault.time:.3f} s"

    def cause(self, fault: Fault) -> str:
        """The message for a trajectory's fault, with distances in millimetres and without the time."""
        apart = round(1000 * fault.value, 1)
        wanted = round(1000 * fault.limit, 1)
        return self.value.format(
            **vars(fault),
            excess=_describe_excess(fault),
            depth=f" ({-apart:.1f} mm deep)" if fault.value < -TOUCHING else "",
            apart=apart,
            wanted=wanted,
            where="within" if apart < wanted else "at the edge of",
        )


COLLISIONS = frozenset(
    {Violation.CONTACT, Violation.CLEARANCE, Violation.FLOOR, Violation.MOVING_OBSTACLE, Violation.WITHIN_REACH}
)
CONSTRAINTS = frozenset({Violation.CONSTRAINT, Violation.PATH_CONSTRAINT})
# By the names that the limits have in `Measures.limit_use`, in the order that the kernels have them in.
LIMITS = {
    "position": Violation.POSITION,
    "velocity": Violation.VELOCITY,
    "acceleration": Violation.ACCELERATION,
    "jerk": Violation.JERK,
    "torque": Violation.TORQUE,
    "commanded torque": Violation.COMMANDED_TORQUE,
    "holding torque": Violation.HOLDING_TORQUE,
}


class ViolationError(Exception):
    """The exception that ends the check of a trajectory at the first `fault` that is found."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault)
        self.fault = fault


def _describe_excess(fault: Fault) -> str:
    """A value and its limit, with as many digits as tell them apart."""
    telling = (count for count in range(4, 12) if f"{abs(fault.value):.{count}g}" != f"{abs(fault.limit):.{count}g}")
    digits = next(telling, 4)
    return f"{fault.value:.{digits}g} {fault.unit}, beyond its limit of {fault.limit:.{max(digits, 5)}g} {fault.unit}"
