"""Making a soft arm's next step: its spring, its bounds on speed, and a certified way to rest from its state."""

import math
from typing import NamedTuple

import numpy as np

from blaze_ros.certificate.joint_error import find_collision_around
from blaze_ros.control.contact import contact_thresholds
from blaze_ros.control.impedance import MAX_RADIUS, Capsule, ImpedanceStep
from blaze_ros.control.protocols import Reference
from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.barriers import Barrier, JointLimitBarrier, LinearizedDynamics
from blaze_ros.execution.servo.collision_context import CollisionContext
from blaze_ros.execution.servo.commands import ServoState
from blaze_ros.execution.servo.impedance import ImpedanceControl
from blaze_ros.execution.servo.springs import with_contact_damping
from blaze_ros.execution.servo.status import ServoCode, ServoStatus
from blaze_ros.execution.servo.timeline import Timeline, step_towards
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault

COASTING = 60  # ms for which a step lets the arm go on before it brakes
MIN_RADIUS = 0.004  # rad of a capsule
RADIUS_GROWTH = 1.05  # after each step. A capsule that is not clear is tried again at half the size.
SPEED_USE = 0.8  # of the velocity limit
TURN_LEVER = 0.25  # m; the tool may turn as fast as moves a point this far away at its top speed
BRAKING_USE = 0.6  # of the acceleration that the servo may use
FULL_SPEED = 0.7  # m/s of the tool, roughly, with the joints at their limits
RESPONSE_TIME = 0.15  # s that an approach takes at least, however slow the tool is
TORQUE_USE = 0.85  # of a torque limit, which the arm's weight and the spring may take together
LOOKAHEAD = 0.1  # s over which the direction of the tool's motion is predicted
KEPT_BOUNDS = 12  # the most urgent of each barrier
STILL = 0.002  # m/s or rad/s of closing speed, below which a barrier has halted the arm


class SoftStep(NamedTuple):
    """A soft arm's certified way to `rest` from its measured state, and the `impedance` that it follows meanwhile."""

    rest: Timeline
    impedance: ImpedanceStep


class ImpedanceStepper:
    """The maker of a soft arm's step in each period. If it finds none, the arm brakes within the last one."""

    def __init__(self) -> None:
        self._radius = MAX_RADIUS

    def attempt(
        self, control: ImpedanceControl, state: ServoState, measured: Reference, tick: int, context: CollisionContext
    ) -> tuple[SoftStep | None, ServoStatus]:
        """The step for an arm whose set point is `state`, and that was `measured` at the time `tick` [ms]."""
        world = context.world
        dynamics = LinearizedDynamics.at(world, state.q, state.v)
        spring = control.spring(state, dynamics.mass + np.diag(world.settings.actuators.inertia))
        top_speed = control.settings.max_speed
        if context.touch_barrier:
            context.touch_barrier.find_surfaces(state.q, control.settings.contact_speed)
            pull = state.tool.force(state.q, spring.torque + spring.damping @ state.v)
            top_speed = min(top_speed, context.touch_barrier.top_speed(pull, state.tool.force(state.q, state.external)))
            spring = with_contact_damping(spring, state, context.touch_barrier.normals)
        torque = _within_torque_limits(spring.torque, dynamics, world.limits.torque)
        heading = state.v + LOOKAHEAD * spring.mobility @ (torque + state.external)
        heading /= max(float((np.abs(heading) / world.limits.velocity).max()), 1.0)
        rates, speeds, status = _speed_bounds(control, state, dynamics, context, heading, top_speed)
        braking = _braking(dynamics, context)
        rest = step_towards(
            measured, tick, measured.velocity, drive=COASTING, limit_ratio=lambda a: float((np.abs(a) / braking).max())
        )
        capsule = self._capsule(context, measured.position, rest.states[-1, 0])
        code = ServoCode.DECELERATE_FOR_COLLISION if state.v.any() else ServoCode.HALT_FOR_COLLISION
        if not isinstance(capsule, Capsule):
            return None, ServoStatus(code, _too_near(capsule))
        if context.moving and (fault := context.moving.fault_in(rest.trajectory(state.robot.joint_names), state.stamp)):
            return None, ServoStatus(code, fault.cause)
        impedance = ImpedanceStep(
            position=state.q,
            velocity=state.v,
            torque=torque,
            stiffness=spring.stiffness,
            damping=spring.damping,
            mobility=spring.mobility,
            closing_rates=rates,
            closing_speeds=speeds,
            acceleration=braking,
            capsule=capsule,
        )
        return SoftStep(rest, impedance), status

    def _capsule(self, context: CollisionContext, start: Floats, end: Floats) -> Capsule | Fault:
        """The widest capsule round a line that is proved clear, or else what is in the way of the narrowest."""
        radius = min(RADIUS_GROWTH * self._radius, MAX_RADIUS)
        while (fault := find_collision_around(context.world, start, end, radius)) and radius > MIN_RADIUS:
            radius = max(radius / 2, MIN_RADIUS)
        self._radius = radius
        return fault or Capsule(start, end, radius)


def check_room(state: ServoState, context: CollisionContext) -> None:
    """Raise BlazeError if an arm at rest is too near an obstacle to be soft, or would move by itself."""
    if fault := find_collision_around(context.world, state.q, state.q, MIN_RADIUS):
        raise BlazeError(_too_near(fault))
    if context.touch_barrier:
        context.touch_barrier.find_surfaces(state.q, contact_speed=0.0)
        if len(context.touch_barrier.normals):  # what it feels may be the contact
            return
    ratios = np.abs(state.external) / contact_thresholds(state.robot.limits)
    if ratios.max() > 1:
        joint = ratios.argmax()
        raise BlazeError(
            f"{state.robot.joint_names[joint]} feels {state.external[joint]:.1f} N·m already, and would move by "
            "itself: let go of the arm, declare what it holds, or zero its sensors"
        )


def _too_near(fault: Fault) -> str:
    body, other = fault.pair or ("the arm", "an obstacle")
    return f"{body} is too near {other} for the arm to be soft; keep further off, or name it in touch"


def _within_torque_limits(torque: Floats, dynamics: LinearizedDynamics, limits: Floats) -> Floats:
    """A spring's torque (n,), scaled as a whole so that the joints can give it beside the arm's weight."""
    spare = np.maximum(TORQUE_USE * limits - np.sign(torque) * dynamics.gravity, 0.01 * limits)
    return torque / max(float((np.abs(torque) / spare).max()), 1.0)


def _braking(dynamics: LinearizedDynamics, context: CollisionContext) -> Floats:
    """Decelerations (n,) [rad/s²] that are within the torque limits whichever way each joint moves."""
    wanted = BRAKING_USE * context.acceleration
    limits = context.world.limits.torque
    spare = np.maximum(limits - np.abs(dynamics.bias), 0.05 * limits)
    braking: Floats = wanted / max(float((np.abs(dynamics.mass) @ wanted / spare).max()), 1.0)
    return braking


def _speed_bounds(
    control: ImpedanceControl,
    state: ServoState,
    dynamics: LinearizedDynamics,
    context: CollisionContext,
    heading: Floats,
    top_speed: float,
) -> tuple[Floats, Floats, ServoStatus]:
    """The bounds rates (R, n) · v ≤ speeds (R,) on an arm that is `heading` for a joint velocity, and the status."""
    settings = control.settings
    approach_time = RESPONSE_TIME + context.approach_time / BRAKING_USE * min(settings.max_speed / FULL_SPEED, 1.0)
    rates, speeds = _top_speeds(state, context, top_speed, heading)
    status = ServoStatus()
    barriers: list[Barrier] = [JointLimitBarrier(context.world, state, dynamics)]
    if context.touch_barrier:
        rates.append(context.touch_barrier.normals @ state.tool.jacobian(state.q)[:3])
        speeds.append(context.touch_barrier.landing_speeds)
    for near in filter(None, (context.barrier, context.touch_barrier)):
        near.update(state.q, approach_time * heading, tool_travel=0.0)
        barriers.append(near)
    for barrier in barriers:
        allowed = barrier.allowed_speeds(approach_time)
        slack = (allowed - barrier.closing_rates @ heading) / (np.linalg.norm(barrier.closing_rates, axis=1) + 1e-9)
        urgent = slack.argsort()[:KEPT_BOUNDS]
        rates.append(barrier.closing_rates[urgent])
        speeds.append(allowed[urgent])
        if not barrier.creep and len(urgent) and slack[urgent[0]] < -STILL:
            code = barrier.halted if allowed[urgent[0]] < STILL else barrier.slowed
            status = ServoStatus(code, barrier.describe(int(urgent[0])))
    lengths = np.linalg.norm(np.vstack(rates), axis=1) + 1e-9
    return np.vstack(rates) / lengths[:, None], np.concatenate(speeds) / lengths, status


def _top_speeds(
    state: ServoState, context: CollisionContext, max_speed: float, heading: Floats
) -> tuple[list[Floats], list[Floats]]:
    """The bounds on each joint's speed, and on the tool's in the directions that it has and is heading for."""
    identity = np.eye(len(state.q))
    joint_speeds = SPEED_USE * context.world.limits.velocity
    rates = [identity, -identity]
    speeds = [joint_speeds, joint_speeds]
    linear, angular = np.split(state.tool.jacobian(state.q), 2)
    for rows, speed in ((linear, max_speed), (angular, max_speed / TURN_LEVER)):
        for direction in (rows @ state.v, rows @ heading):
            rates.append((direction @ rows / (math.hypot(*direction) + 1e-12))[None])
            speeds.append(np.array([speed]))
    return rates, speeds
