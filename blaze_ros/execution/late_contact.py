"""Whether an arm that has braked has met a moving obstacle on its way to rest, which no certificate had covered."""

from dataclasses import replace

from blaze_ros.certificate.moving import MovingWorld
from blaze_ros.execution.certified_motion import UncheckedSegment
from blaze_ros.model.arrays import Floats
from blaze_ros.model.faults import Fault
from blaze_ros.model.trajectory import between_points
from blaze_ros.planning.problem import Problem

TRUSTED_TIME = 1.0  # s after the stop, for which the prediction from before it is taken for what has happened


def met_while_braking(problem: Problem, segment: UncheckedSegment, q: Floats) -> Fault | None:
    """A contact of a moving obstacle with an arm that has braked along a segment and rests at q (n,), or None."""
    braking = segment.braking
    if braking is None:
        return None
    sampled = segment.certified.sampled
    began = braking.time - braking.start
    ended = max(segment.passed(problem.robot.urdf, q), began)
    path = between_points(sampled.trajectory, 0, sampled.point_before(ended) + 1)
    # Slowing evenly to rest takes twice as long as the same way at speed.
    delay = ended - began
    touching = replace(problem.settings, clearance=0.0, tracking_error=0.0, tracking_floor=0.0, max_lag=0.0)
    on_the_way = MovingWorld(problem.robot, braking.scene, replace(touching, max_lag=delay / 2))
    stopped = braking.start + ended
    rested = min(max(problem.start_time - stopped, 0.0), delay + TRUSTED_TIME)
    at_rest = MovingWorld(problem.robot, braking.scene, touching).fault_at_rest(q, stopped, rested)
    return on_the_way.fault_in(path, braking.start + delay / 2, since=began) or at_rest
