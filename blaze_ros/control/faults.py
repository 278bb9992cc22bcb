"""The kinds of fault that end a trajectory command, or stand until a reset."""

from dataclasses import replace
from enum import unique

from blaze_ros.model.faults import Fault, FaultKind


@unique
class ControlFault(FaultKind):
    """The controller's kinds of fault, with their messages. Angles are in rad, torques in N·m and times in s."""

    STOP = "{detail}"
    REPLACED = "a newer trajectory replaced it"
    NOT_AT_START = "the arm is no longer where this trajectory begins"
    NO_TAKEOVER = "in waypoint mode, stop the arm first"
    LEASE = "the planner no longer vouches for the motion: it is busy with the scene, frozen or gone"

    CONTACT = "contact at {joint}: it feels {value:.1f} N·m from outside, above {limit:.1f}"
    BLOCKED = "the position error of {joint} is {value:.4f}: it is blocked by a contact of {limit:.2f} N·m{detail}"
    IMPACT = "contact at {joint}, and after the impact {detail}"
    TOUCHED = "the tool has met a force of {value:.1f} N"
    CERTIFIED_BOUND = (
        "the tracking error is {value:.4f}, mostly at {joint}, above the {limit:.4f} that the certificate covers at "
        "this speed; check the payload and the actuator figures, or raise tracking_error and tracking_floor"
    )
    NOT_HELD = "the arm has strayed by {value:.4f} from where it rests, mostly at {joint}, and {limit:g} is certified"
    FORCED = "the soft arm was forced {value:.4f} rad from its way to rest, and {limit:.4f} is certified"
    POSITION_ERROR = "the position error of {joint} is {value:.4f}, above {limit:g}{detail}"
    VELOCITY_ERROR = "the velocity error of {joint} is {value:.4f}, above {limit:g}"
    GOAL_POSITION = "{time:g} s after the end, the position error of {joint} is {value:.4f}, above {limit:g}"
    GOAL_VELOCITY = "{time:g} s after the end, the velocity error of {joint} is {value:.4f}, above {limit:g}"
    NO_END = "the arm did not report the end of its motion"
    NO_REST = "the arm was told to stop, and has not come to rest"

    OVERSPEED = "{joint} moves at {value:.0%} of its velocity limit"
    NEAR_LIMIT = "{joint} is at {value:.4f} and nears its limit of {limit:g}"
    OSCILLATION = "{joint} oscillates; check the actuator figures and the payload"
    STALE_STATE = "the arm's state is stale: none came for {value:.3f} s"
    BAD_STATE = "the arm reported a value that is not finite"
    BAD_TORQUE = "the control law gave a torque that is not finite"
    STALLED = "the torque loop stalled for {value:.3f} s"
    DRIVER = "the driver reports: {detail}"
    CRASH = "the controller failed: {detail}"


def with_cause(symptom: Fault, *, stopping_for: Fault | None, blocked: Fault | None) -> Fault:
    """A tracking fault, reworded to name the contact that caused it, if there is one.

    Args:
        stopping_for: The fault for which the arm is already being stopped.
        blocked: The fault of a joint that an external torque holds back.
    """
    if stopping_for and stopping_for.kind is ControlFault.CONTACT:
        return Fault(ControlFault.IMPACT, joint=stopping_for.joint, detail=str(symptom))
    if blocked and (symptom.kind, symptom.joint) == (ControlFault.POSITION_ERROR, blocked.joint):
        return replace(symptom, detail=": it is blocked by a contact")
    if blocked and symptom.kind is ControlFault.CERTIFIED_BOUND:
        return replace(blocked, detail=f", and the arm is beyond the {symptom.limit:.4f} that the certificate covers")
    return blocked or symptom
