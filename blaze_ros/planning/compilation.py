"""The choice of the compiled kernels that a problem needs."""

from blaze_ros.aghf.kernels.lagrangian import add_squares
from blaze_ros.aghf.kernels.penalties import add_penalty
from blaze_ros.certificate.kernels.moving import first_clear_start, nearest_test
from blaze_ros.certificate.kernels.series import bound_link_motion
from blaze_ros.collision.kernels.exact import member_gaps
from blaze_ros.collision.kernels.near_parts import list_near_parts
from blaze_ros.collision.kernels.rays import next_surrounded
from blaze_ros.dynamics.kernels.rnea import torque_derivatives
from blaze_ros.kernels.jit import KERNELS, Kernel, is_cached
from blaze_ros.kernels.linear import implicit_step
from blaze_ros.perception.kernels.octree import occupied_leaves
from blaze_ros.planning.ik.kernels.inverse_kinematics import solve_ik, spread_guesses
from blaze_ros.planning.ik.kernels.pose_error import pose_errors
from blaze_ros.planning.ik.kernels.postures import rate_postures
from blaze_ros.planning.problem import MotionProblem
from blaze_ros.planning.seeds.kernels.path_search import search_path
from blaze_ros.planning.time_scaling.kernels.gap_speeds import allowed_speed_factors
from blaze_ros.planning.time_scaling.kernels.timing import quickest_timing
from blaze_ros.planning.time_scaling.kernels.torques import probing_states, torque_fractions

# Only the search itself can tell whether it needs these, and few do.
SELDOM_NEEDED: tuple[Kernel, ...] = (
    add_squares,
    implicit_step,
    list_near_parts,
    member_gaps,
    next_surrounded,
    occupied_leaves,
    torque_derivatives,
)


def kernels_for(problem: MotionProblem) -> list[Kernel]:
    """The compiled kernels to prepare for a problem: those that it is likely to call, and all that are cached."""
    unneeded = list(SELDOM_NEEDED)
    if not problem.scene.obstacles:
        unneeded += [search_path]
    if not problem.scene.moving:
        unneeded += [first_clear_start, nearest_test]
    if all(goal.target is None for goal in (*problem.goals, *problem.via)):
        unneeded += [rate_postures, solve_ik, spread_guesses]
    if not problem.constraints:
        unneeded += [add_penalty, bound_link_motion, pose_errors]
    if not problem.settings.tracking_error:
        unneeded += [allowed_speed_factors]
    if problem.duration is not None and not problem.via:
        unneeded += [probing_states, quickest_timing, torque_fractions]
    return [kernel for kernel in KERNELS if kernel not in unneeded or is_cached(kernel)]
