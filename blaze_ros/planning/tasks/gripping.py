"""A gripper's motion among objects: it closes on one until that is squeezed, and may touch one that it lets go of."""

from collections.abc import Collection
from dataclasses import replace

from blaze_ros.model.robot.gripper import Gripper
from blaze_ros.model.robot.gripper_choice import gripper_at
from blaze_ros.model.scene.scene import Scene
from blaze_ros.model.trajectory import Trajectory
from blaze_ros.planning.endpoints import world_for
from blaze_ros.planning.gripper_moves import gripper_move, plan_gripper_move
from blaze_ros.planning.problem import Goal, GripperMove, Problem
from blaze_ros.planning.result import NoPlan, Status
from blaze_ros.planning.tasks.actions import GripAction
from blaze_ros.planning.tasks.attachments import holder_of, obstacle_named, with_standing
from blaze_ros.planning.tasks.jaws import Jaws
from blaze_ros.planning.tasks.steps import Grip

HOLDING = 0.002  # m within which both fingers are of an object that they are letting go of
GOAL_NAME = "the fingers' goal"


def plan_grip(problem: Problem, step: int, grip: Grip) -> GripAction:
    """Plan a grip step, at the index `step`, with the arm at a problem's start. Raises NoPlan if it is unsafe."""
    gripper = grip.gripper or problem.robot.gripper
    assert gripper
    q = problem.start.position
    jaws = Jaws(gripper_move(problem.robot, q, gripper, grip.position, problem.scene, problem.settings))
    here = problem.robot.position_of(gripper)
    position = grip.position
    touched = frozenset[str]()
    contact = None
    if _is_wider(gripper, position, here):
        if grip.may_let_go:
            touched = jaws.pinched(problem.scene, here, HOLDING) | jaws.pressed(problem.scene, here)
    elif around := grip.around or _held_between(problem, jaws, position):
        alone = _alone(problem, around)
        touched = jaws.pinched(alone, position, reach=0.0)
        if touched:
            is_holding = bool(jaws.pinched(alone, here, reach=0.0))  # then it squeezes no deeper than at first
            contact = here if is_holding else jaws.first_contact(alone, here, position)
            position = jaws.squeezing(alone, gripper.open if is_holding else here, position)
            position = here if _is_wider(gripper, position, here) else position
        elif position == gripper.closed:
            raise NoPlan(Status.GOAL_INVALID, f"the fingers would not close on '{grip.around}'")
    hand = replace(jaws.problem, goals=(Goal(jaws.joints(position)),))
    trajectory = _certified(hand, touched, here=here, goal=position)
    end = gripper.nearest_position(position)
    return GripAction(
        (step,), hand, trajectory, q, gripper, end, touched, furthest=grip.position, contact=contact, force=grip.force
    )


def release_in_handover(problem: Problem, name: str) -> Grip | None:
    """The grip by which the hand that holds an object lets go of it, or None if no gripper holds it."""
    holder = holder_of(problem.scene, name)
    giver = gripper_at(problem.robot, holder) if holder else None
    return Grip(giver.open, gripper=giver) if giver else None


def _alone(problem: Problem, name: str) -> Scene:
    """A scene with only one object of a problem, which stands where it is even if the robot holds it."""
    scene = with_standing(problem.scene, problem.robot.urdf, problem.start.position, name)
    return Scene((obstacle_named(scene, name),))


def _held_between(problem: Problem, jaws: Jaws, position: float) -> str | None:
    """The name of an attached object that the fingers would close into on their way to a position, if any."""
    return next(iter(loads_between(problem, jaws, position)), None)


def loads_between(problem: Problem, jaws: Jaws, position: float) -> list[str]:
    """The names of a problem's attached objects that both jaws would be in, with the gripper at a position."""
    names = (item.name for item in problem.scene.attached)
    return [name for name in names if jaws.pinched(_alone(problem, name), position, reach=0.0)]


def contact_with(problem: Problem, jaws: Jaws, name: str) -> float | None:
    """The position [rad or m] at which both jaws meet an object of a problem, or None if it is not between them."""
    gripper = jaws.problem.gripper
    return jaws.first_contact(_alone(problem, name), gripper.open, gripper.closed)


def check_gripping(problem: Problem, gripping: GripAction) -> None:
    """Raise NoPlan unless a planned motion of the fingers is also collision-free in another problem's scene."""
    gripper = gripping.gripper
    hand = gripper_move(problem.robot, gripping.q, gripper, gripping.position, problem.scene, problem.settings)
    _certified(hand, gripping.touched, here=problem.robot.position_of(gripper), goal=gripping.position)


def _certified(hand: GripperMove, touched: Collection[str], *, here: float, goal: float) -> Trajectory:
    """The motion of a finger problem between two positions [rad or m], which grasps or lets go of some objects."""
    is_opening = _is_wider(hand.gripper, goal, here)
    held = [item.name for item in hand.scene.attached if is_opening or item.name in touched]
    if not (touched or held):
        return plan_gripper_move(hand, world_for(hand), called=GOAL_NAME)[0]
    jaws = Jaws(hand)
    hand = replace(hand, scene=jaws.with_standing(held, here))
    world = world_for(hand)
    names = {*touched, *held}
    exemptions = jaws.letting_go(world, names, here) if is_opening else jaws.closing(world, names, here, goal)
    return plan_gripper_move(hand, world.with_exemptions(exemptions), called=GOAL_NAME)[0]


def _is_wider(gripper: Gripper, position: float, than: float) -> bool:
    return abs(position - gripper.open) < abs(than - gripper.open)
