"""The controller node: ros2_controllers' joint trajectory interface, in front of the torque loop."""

import time
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from moveit_msgs.msg import PlanningScene, RobotState
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import Trigger
from trajectory_msgs.msg import JointTrajectory

from blaze_ros.control.orders import CANCELLED, Ending, Order, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.loop.messages import Carry, Reset, Status, Stop, Surround
from blaze_ros.loop.process import LoopProcess
from blaze_ros.model.plant import RigidBodies, payload_of
from blaze_ros.nodes.admission import Admission
from blaze_ros.nodes.arm_publisher import ArmPublisher, tracking_points
from blaze_ros.nodes.controller_parameters import controller_parameters
from blaze_ros.nodes.diagnostics import Diagnostics
from blaze_ros.nodes.gripper_server import GripperServer
from blaze_ros.nodes.joint_monitor import STILL
from blaze_ros.nodes.objects import Held, item_of
from blaze_ros.nodes.polling import take_all
from blaze_ros.nodes.runtime import LATCHED, RESULT_LIFETIME, TICK, Runtime

PATIENCE = 5.0  # s of wall time for the loop to obey, or the arm to stop
STALLED = 0.7  # s of wall time without a status
IN_FAULT = 0  # the number of a goal that came during a fault
Result = FollowJointTrajectory.Result
CODES = {
    Ending.REACHED: Result.SUCCESSFUL,
    Ending.STOPPED: Result.INVALID_GOAL,
    Ending.REPLACED: Result.INVALID_GOAL,
    Ending.REFUSED: Result.INVALID_GOAL,
    Ending.OFF_PATH: Result.PATH_TOLERANCE_VIOLATED,
    Ending.FAULT: Result.PATH_TOLERANCE_VIOLATED,
    Ending.OFF_GOAL: Result.GOAL_TOLERANCE_VIOLATED,
}


class Controller:
    def __init__(self, runtime: Runtime) -> None:
        node, group, self._runtime = runtime.node, runtime.waiting_group, runtime
        parameters = controller_parameters(node)
        self._urdf, self._admission = parameters.robot.urdf, Admission(parameters)
        self._publisher = ArmPublisher(node, parameters)
        self._loop = LoopProcess(parameters.setup)
        self._diagnostics = Diagnostics(runtime, self._loop, self._urdf.model.name)
        self._orders: list[Order] = []  # the newest, and the one that it was to replace
        self._stops = 0
        self._bodies, self._strength = RigidBodies(parameters.setup.plant), parameters.robot.limits.torque
        self._admitted: Order | None = None
        self._numbers: dict[bytes, int] = {}
        self._heard, self._news = time.monotonic(), tuple[Any, ...]()
        self._loop.listen(self._on_status)
        self._carried = node.create_subscription(RobotState, "carried_objects", self._on_carried, LATCHED)
        if parameters.arm == "gazebo":
            scenes = QoSProfile(depth=20, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            node.create_subscription(PlanningScene, "monitored_planning_scene", self._on_scene, scenes)
        node.create_subscription(JointTrajectory, "~/joint_trajectory", self._on_trajectory, 10, callback_group=group)
        node.create_service(Trigger, "~/stop", self._stop, callback_group=group)
        node.create_service(Trigger, "~/reset_fault", self._reset, callback_group=group)
        ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._follow,
            callback_group=group,
            goal_callback=self._on_goal,
            handle_accepted_callback=self._on_accepted,
            cancel_callback=self._on_cancel,
            result_timeout=RESULT_LIFETIME,
        )
        gripper = parameters.robot.gripper
        self._gripper = gripper and GripperServer(runtime, self._loop, gripper, self._loop_trouble)
        runtime.log.info("Holding the arm, and ready for trajectories")

    async def shut_down(self) -> None:
        self._halt(self._runtime.ending or "")
        await self._runtime.until(lambda: not self._numbers, PATIENCE)

    def close(self) -> None:
        self._loop.close()

    def _on_status(self, status: Status) -> None:
        """On the loop's listening thread."""
        self._heard = time.monotonic()
        if not self._loop.alive and not self._runtime.ending:
            self._runtime.log.fatal("The torque loop has ended")
            self._runtime.ending, self._runtime.exit_code = "the torque loop has ended", 1
        self._publisher.publish(status)
        self._diagnostics.record(status)
        if (news := (status.commands, status.order, status.at_rest, status.outcomes, self._loop.alive)) != self._news:
            self._news = news
            self._runtime.wake()

    def _is_current(self, status: Status) -> bool:
        """Whether the loop had obeyed every command by then."""
        return status.commands == self._loop.sent

    def _is_halted(self) -> bool:
        status = self._loop.status
        return self._is_current(status) and status.at_rest

    def _is_still(self) -> bool:
        state = self._loop.status.state
        return self._is_halted() and state.age < STALLED and bool(np.abs(state.velocity).max() < STILL)

    def _can_take_order(self, status: Status) -> bool:
        """The loop's reference is then known ahead: it rests, or follows an order as timed with none waiting."""
        settled = {status.order, *(outcome.number for outcome in status.outcomes)}
        following = status.order is not None and self._orders[-1].number in settled
        return self._is_current(status) and (status.at_rest or following)

    async def _admit(self, goal: Any) -> Order | None:
        for load, _ in take_all(self._carried):  # the executor would hand over a load that was sent first, after a goal
            self._on_carried(load)
        stops = self._stops
        try:
            while not self._can_take_order(status := self._loop.status):
                if not await self._runtime.until(lambda: self._can_take_order(self._loop.status), PATIENCE):
                    raise BlazeError("the arm has not finished stopping")
            if self._runtime.ending or self._stops != stops:
                raise BlazeError(self._runtime.ending or "a stop came after it")
            self._orders = [
                order for order in self._orders if order.number == status.order or order is self._orders[-1]
            ]
            running = next((order for order in self._orders if order.number == status.order), None)
            number = self._orders[-1].number + 1 if self._orders else 1
            last = running or (self._orders[-1] if self._orders else None)
            return self._admission.order(number, goal, status, last, self._publisher.now(status))
        except Exception as error:  # no trajectory may end the node
            self._diagnostics.refusal = (
                str(error) if isinstance(error, BlazeError) else f"checking it failed: {error!r}"
            )
            self._runtime.log.error(f"Rejected a trajectory: {self._diagnostics.refusal}")
            return None

    def _send(self, order: Order) -> None:
        self._orders.append(order)
        self._loop.send(order)

    def _halt(self, cause: str) -> None:
        self._stops += 1
        self._loop.send(Stop(cause))
        if self._gripper:
            self._gripper.halt(cause)

    def _loop_trouble(self) -> str | None:
        if self._loop.alive and time.monotonic() <= self._heard + STALLED:
            return None
        return f"the torque loop has {'stalled' if self._loop.alive else 'ended'}"

    async def _on_trajectory(self, message: JointTrajectory) -> None:
        if not message.points:
            self._halt("stopped by an empty trajectory")
        elif order := await self._admit(FollowJointTrajectory.Goal(trajectory=message)):
            self._send(order)

    async def _on_goal(self, goal: Any) -> Any:
        """During a fault a goal is accepted and then aborted, since only a result can tell its client the cause."""
        self._admitted = await self._admit(goal)
        return GoalResponse.ACCEPT if self._admitted or self._loop.status.fault else GoalResponse.REJECT

    def _on_accepted(self, handle: Any) -> None:
        """Follows `_on_goal` with nothing between them."""
        self._numbers[bytes(handle.goal_id.uuid)] = self._admitted.number if self._admitted else IN_FAULT
        if self._admitted:
            self._send(self._admitted)
        handle.execute()

    def _on_cancel(self, handle: Any) -> Any:
        if not self._outcome(self._numbers.get(bytes(handle.goal_id.uuid), IN_FAULT)):
            self._loop.send(Stop(CANCELLED))
        return CancelResponse.ACCEPT

    async def _follow(self, handle: Any) -> Any:
        key = bytes(handle.goal_id.uuid)
        while not (outcome := self._outcome(self._numbers[key])):
            desired, actual, error = tracking_points(self._urdf, self._loop.status)
            feedback = FollowJointTrajectory.Feedback(
                joint_names=self._urdf.joint_names, desired=desired, actual=actual, error=error
            )
            feedback.header.stamp = self._runtime.node.get_clock().now().to_msg()
            handle.publish_feedback(feedback)
            await self._runtime.until(lambda: self._outcome(self._numbers[key]), TICK / 2)
        del self._numbers[key]
        _, ending, message = outcome
        if ending is Ending.REACHED:
            handle.succeed()
        elif ending is Ending.STOPPED and handle.is_cancel_requested:
            handle.canceled()
            return Result(error_code=Result.SUCCESSFUL, error_string=message)
        else:
            if ending is Ending.FAULT and not self._loop.status.fault:
                self._loop.send(Stop(message))  # a loop that wakes up must not carry on
            handle.abort()
        return Result(error_code=CODES[ending], error_string=message)

    def _outcome(self, number: int) -> Outcome | None:
        if number == IN_FAULT:
            return Outcome(number, Ending.FAULT, self._diagnostics.refusal)
        status = self._loop.status  # read once, since another thread replaces it
        for outcome in status.outcomes:
            if outcome.number == number:
                return outcome
        if trouble := self._loop_trouble():
            return Outcome(number, Ending.FAULT, trouble)
        # A status lists only the last few outcomes.
        forgotten = self._is_current(status) and status.at_rest
        return Outcome(number, Ending.REPLACED, "a newer trajectory replaced it") if forgotten else None

    async def _stop(self, _: Any, response: Any) -> Any:
        self._halt("stopped through the controller's stop service")
        response.success = await self._runtime.until(self._is_still, PATIENCE)
        response.message = "the arm is at rest" if response.success else "the arm has not been seen to stop"
        return response

    async def _reset(self, _: Any, response: Any) -> Any:
        if fault := self._loop.status.fault:
            await self._runtime.until(self._is_halted, PATIENCE)
            self._loop.send(Reset())
            await self._runtime.until(lambda: self._is_current(self._loop.status), 2 * PATIENCE)
        remaining = self._loop.status.fault
        response.success = remaining is None
        response.message = remaining or (f"cleared: {fault}" if fault else "there was no fault")
        return response

    def _on_carried(self, message: RobotState) -> None:
        try:
            held = [
                Held(item_of(entry.object, np.eye(4)), entry.link_name, frozenset(), entry.weight)
                for entry in message.attached_collision_objects
            ]
            carried = tuple(entry.attached() for entry in held)
            self._bodies.carry(payload := payload_of(self._urdf, carried))
            self._admission.carried = carried
            needed = np.abs(self._bodies.gravity_torque(self._loop.status.state.position)) / self._strength
            if needed.max() > 1:
                self._halt("the arm cannot hold its load")
                joint, mass = self._urdf.joint_names[needed.argmax()], sum(entry.mass for entry in carried)
                raise BlazeError(f"{mass:g} kg would take {needed.max():.0%} of {joint}'s torque; is weight in kg?")
            self._loop.send(Carry(carried, payload))
        except BlazeError as error:
            self._runtime.log.error(f"Keeping the last payload, since carried_objects is refused: {error}")

    def _on_scene(self, message: PlanningScene) -> None:
        try:
            if not message.is_diff:
                items = [item_of(entry, np.eye(4)) for entry in message.world.collision_objects]
                self._loop.send(Surround(tuple(item.obstacle() for item in items)))
        except BlazeError as error:
            self._runtime.log.error(f"Keeping Gazebo's obstacles, since monitored_planning_scene is refused: {error}")
