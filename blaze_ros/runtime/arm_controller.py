"""The arm's controller: it starts the control loop, checks trajectories for it, and stops and resets the arm."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blaze_ros.control.contact import ContactSensitivity
from blaze_ros.control.faults import ControlFault
from blaze_ros.control.payload import BLEND_TIME
from blaze_ros.control.torque_bias import AVERAGING_TIME
from blaze_ros.control.trajectory_command import EndReason, Outcome
from blaze_ros.errors import BlazeError
from blaze_ros.execution.controller.admission import Admission, NotAtStartError, TrajectoryRequest
from blaze_ros.execution.controller.dispatch import Dispatcher
from blaze_ros.execution.controller.servo_admission import ServoAdmission
from blaze_ros.execution.controller.topic_stream import TopicStream
from blaze_ros.execution.monitor.context import REST_VELOCITY
from blaze_ros.execution.protocol import ExecutionContract, LeaseRenewal, ServoStep, model_digests
from blaze_ros.loop.messages import LoopSetup, LoopStatus, Reset, Stop, ZeroSensors
from blaze_ros.loop.process import LoopProcess
from blaze_ros.loop.recorder import Recorder
from blaze_ros.loop.status_channel import STATUS_TIMEOUT
from blaze_ros.model.angles import joint_difference
from blaze_ros.model.faults import Fault
from blaze_ros.model.scene.scene import AttachedObject
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.runtime.executor import Executor
from blaze_ros.runtime.gripper_controller import GripperController

LOOP_TIMEOUT = 5.0  # s for the loop to obey, or for the arm to stop
RESET_TIMEOUT = 15.0  # s; a real arm may be another client's for 7.5 s, and must then recover
PAYLOAD_TIMEOUT = 2.0  # s for the payload of a planned goal to arrive
SETTLING_TIMEOUT = 1.0  # s for the arm to close on its reference, before a planned goal
RENEWAL_TIMEOUT = 0.1  # s for the lease of a paused motion to be renewed; DDS does not order that against its goal
FEEDBACK_PERIOD = 0.025  # s at least
UNNUMBERED = 0  # in the outcome of a goal that never reached the loop
LOOP_ENDED = "the torque loop has ended"

AdmittedGoal = int | Outcome  # the number of a goal's trajectory command, or how it ended before it got one


class ArmController:
    """The controller of an arm. Creating one starts the real-time control loop, or raises BlazeError.

    Only the executor's thread may call the methods, but for `renew`.

    Attributes:
        grippers: The controller of each of the robot's grippers, by its driven joint.
        servo_report: The newest report for the servo, and when its state was read [s, steady].
        stamp_of: Gives the time of a status [s] on the clock that stamps trajectories.
        pollers: Functions that take in waiting payloads and leases. They are called before each goal or step.
        on_status: Listeners for each status. They are called on the thread that listens to the loop.
        on_weighed: Listeners for the masses [kg] that the loop has found, by name. They are called on that thread too.
        on_refusal: Listeners that are told why a trajectory was refused.
    """

    def __init__(
        self,
        executor: Executor,
        parameters: ControllerParameters,
        start_loop: Callable[[LoopSetup], LoopProcess] = LoopProcess,
    ) -> None:
        robot = parameters.robot
        plant = parameters.setup.plant
        self._executor = executor
        self.parameters = parameters
        self.stamp_of: Callable[[LoopStatus], float] = lambda _: executor.stamp()
        self.pollers: list[Callable[[], None]] = []
        self.on_status: list[Callable[[LoopStatus], None]] = []
        self.on_weighed: list[Callable[[dict[str, float]], None]] = []
        self.on_refusal: list[Callable[[str], None]] = []
        admission = Admission(robot, parameters.settings, plant)
        self.recorder = Recorder(parameters.log, robot.joint_names)
        self.loop = start_loop(parameters.setup)
        self.dispatcher = Dispatcher(self.loop, admission, plant, model_digests(robot, parameters.settings))
        max_force = parameters.keys.gripper_max_force / 100
        self.grippers = {
            gripper.joint: GripperController(
                executor, self.loop, gripper, max_force, is_arm_in_the_way=self._is_on_waypoints, number=number
            )
            for number, gripper in enumerate(robot.grippers)
        }
        self._steps = ServoAdmission(
            self.dispatcher,
            parameters.tolerances,
            robot.urdf,
            allows_guiding=parameters.keys.hand_guiding,
            allows_impedance=parameters.keys.impedance,
        )
        self._stream = TopicStream(self.dispatcher, lambda status: self.stamp_of(status))
        self._is_streaming = False
        self._lease = "", 0.0  # the lease that was last renewed, and when it ends [s, steady]
        self._carried_mass = 0.0
        self._last_summary: tuple[object, ...] = ()
        self.servo_report = self._steps.report(self.status), self.status.read_at
        self.set_sensitivity(parameters.sensitivity)

    @property
    def status(self) -> LoopStatus:
        """The newest status report of the real-time control loop."""
        return self.loop.status

    @property
    def silence(self) -> str | None:
        """A message on why the arm's joint state is unknown (stale data, or a failed control loop), or None."""
        status = self.status
        is_stale = status.state.age > STATUS_TIMEOUT or not np.isfinite(status.state.position).all()
        return self.loop.describe_failure() or (f"the arm is silent: {status.fault}" if is_stale else None)

    @property
    def is_still(self) -> bool:
        """Whether the controller's set point is at rest, and the measured joint velocities are near zero too."""
        status = self.status
        return status.at_rest and bool(np.abs(status.state.velocity).max() < REST_VELOCITY)

    def listen(self) -> None:
        """Start receiving the control loop's status reports. Call it once the `on_*` listeners are in place."""
        self.loop.listen(self._on_status)

    async def admit(self, request: TrajectoryRequest) -> AdmittedGoal:
        """Check a trajectory, and send it to the control loop once that is ready for one.

        Returns the number of its command, or an `Outcome` if it is refused. It does not raise.
        """
        try:
            return await self._admit(request)
        except Exception as error:  # no trajectory may end the controller
            return self.refuse(error)

    def refuse(self, error: Exception) -> Outcome:
        """Report to the `on_refusal` listeners that `error` rejects a trajectory goal, and return its outcome."""
        cause = str(error) if isinstance(error, BlazeError) else f"checking it failed: {error!r}"
        for listener in self.on_refusal:
            listener(cause)
        kind = ControlFault.NOT_AT_START if isinstance(error, NotAtStartError) else ControlFault.STOP
        return Outcome(
            UNNUMBERED, EndReason.FAULT if self.status.fault else EndReason.REFUSED, Fault(kind, detail=cause)
        )

    def outcome(self, goal: AdmittedGoal) -> Outcome | None:
        """The outcome of a trajectory `goal` that `admit` has returned, or None while it runs."""
        if isinstance(goal, Outcome):
            return goal
        if outcome := self.dispatcher.outcome(goal):
            return outcome
        failure = self.loop.describe_failure()
        return Outcome(goal, EndReason.FAULT, Fault(ControlFault.STOP, detail=failure)) if failure else None

    async def wait_for_outcome(self, goal: AdmittedGoal, on_progress: Callable[[], None] = lambda: None) -> Outcome:
        """Wait for a trajectory `goal` to end, and return its outcome. `on_progress` is called periodically."""
        while not (outcome := self.outcome(goal)):
            on_progress()
            await self._executor.until(lambda: self.outcome(goal), FEEDBACK_PERIOD)
        if outcome.ending is EndReason.FAULT and not self.status.fault:
            self.loop.send(Stop(outcome.message))  # a stalled loop that wakes up must not carry on
        return outcome

    def cancel(self, goal: AdmittedGoal) -> None:
        """Cancel a trajectory `goal` that `admit` has returned, and brake the arm, unless it has ended."""
        if not self.outcome(goal):
            self.loop.send(Stop("cancelled", EndReason.CANCELLED))

    def stream(self, request: TrajectoryRequest) -> None:
        """Queue a trajectory from the JointTrajectory topic for the control loop, replacing any that waits."""
        if self._executor.shutdown.is_set():
            return
        self._poll()
        self._stream.offer(request)
        if not self._is_streaming:
            self._is_streaming = True
            self._executor.call_soon(self._run_stream)

    def take_step(self, step: ServoStep) -> None:
        """Send the jogging servo's next short trajectory to the control loop. A refusal shows in `servo_report`."""
        if not self._executor.shutdown.is_set():
            self._poll()
            self._steps.take(step, self.status)

    def renew(self, renewal: LeaseRenewal) -> None:
        """Extend the lease, the time for which the planner's running trajectory may go on. It is thread-safe."""
        self._lease = renewal.lease, self._executor.clock.now() + renewal.seconds
        self.dispatcher.renew(renewal.lease, renewal.seconds, renewal.deadline)

    def carry(self, objects: tuple[AttachedObject, ...]) -> None:
        """Make the attached `objects` the controller's payload. Raises BlazeError if they are too heavy."""
        self.dispatcher.carry(objects)
        self._carried_mass = sum(held.mass for held in objects)

    def set_sensitivity(self, sensitivity: ContactSensitivity) -> None:
        """Change the settings of contact detection, which stops the arm on an external torque."""
        self.sensitivity = sensitivity
        self.loop.send(sensitivity)

    def halt(self, cause: str) -> None:
        """Brake the arm, whatever moves it, and stop a moving gripper. `cause` is the reason for clients."""
        self.dispatcher.halt(cause)
        for gripper in self.grippers.values():
            gripper.halt(cause)

    async def wait_for_rest(self) -> bool:
        """Wait until the control loop has handled all messages so far and the arm rests. False on a timeout."""
        sent = self.loop.sent

        def is_at_rest() -> bool:
            return self.status.handled >= sent and self.is_still and not self.silence

        return await self._executor.until(is_at_rest, LOOP_TIMEOUT)

    async def reset(self) -> Fault | None:
        """Clear the controller's latched fault, and return it or None. Raises BlazeError if the fault stays."""
        fault = self.status.fault
        if fault:
            # A real arm compares what it holds with the payload, before it takes torque again.
            self._poll()
            await self._executor.until(
                lambda: math.isclose(self.status.payload_mass, self._carried_mass, abs_tol=1e-6), 2 * BLEND_TIME
            )
            await self._executor.until(lambda: self.dispatcher.is_halted, LOOP_TIMEOUT)
            self.loop.send(Reset())
            await self._executor.until(lambda: self.dispatcher.is_current, RESET_TIMEOUT)
        if self.status.fault:
            raise BlazeError(str(self.status.fault))
        return fault

    async def zero_sensors(self) -> None:
        """Zero (tare) the joint torque sensors over two seconds, with the arm at rest. Raises BlazeError."""
        if self._can_zero():
            self.loop.send(ZeroSensors())
            await self.wait_until_zeroed()
        if not (self._can_zero() and self.dispatcher.is_current and self.status.is_zeroed):
            raise BlazeError("the sensors are not zeroed: the arm must rest in torque mode for two seconds")

    async def wait_until_zeroed(self) -> None:
        """Wait until the torque sensors are zeroed, the arm moves or leaves torque mode, or time runs out."""

        def is_over() -> bool:
            return not self._can_zero() or (self.dispatcher.is_current and self.status.is_zeroed)

        await self._executor.until(is_over, 10 * AVERAGING_TIME)

    def close(self) -> None:
        """End the control loop's process, which brakes and releases the arm, and finish its logs."""
        self.loop.close()
        self.recorder.close()

    def _is_on_waypoints(self) -> bool:
        return self.parameters.follows_waypoints and not self.dispatcher.has_no_motion

    def _can_zero(self) -> bool:
        status = self.status
        return status.at_rest and status.torque is not None

    def _poll(self) -> None:
        for poller in self.pollers:
            poller()

    def _on_status(self, status: LoopStatus) -> None:
        self.servo_report = self._steps.report(status), status.read_at
        if masses := self.dispatcher.take_weighed(status):
            for weighing_listener in self.on_weighed:
                weighing_listener(masses)
        self.recorder.record(status, None if self.loop.alive or self._executor.shutdown.is_set() else LOOP_ENDED)
        for listener in self.on_status:
            listener(status)
        summary = (status.handled, status.followed, status.at_rest, status.outcomes, self.loop.alive)
        if summary != self._last_summary:
            self._last_summary = summary
            self._executor.wake()

    async def _run_stream(self) -> None:
        try:
            await self._executor.until(self._stream.advance)
        except Exception as error:  # no trajectory may end the controller
            self.refuse(error)
        self._is_streaming = False

    async def _admit(self, request: TrajectoryRequest) -> AdmittedGoal:
        stops = self.dispatcher.stops
        self.dispatcher.make_way()
        self._poll()
        if request.contract:
            await self._meet_assumptions(request.contract)
        while not (status := self._status_without_servo()):
            if not await self._executor.until(self._status_without_servo, LOOP_TIMEOUT):
                raise BlazeError("the arm has not finished stopping")
        if self._executor.shutdown.is_set() or self.dispatcher.stops != stops:
            raise BlazeError(self._executor.shutdown.cause or "a stop came after it")
        if request.contract and (left := self._lease_left(request.contract)) is not None:
            # The planner may have cancelled the goal, or fallen silent, while that waited here.
            if left <= 0:
                return Outcome(UNNUMBERED, EndReason.LAPSED, Fault(ControlFault.LEASE))
            request = replace(request, contract=replace(request.contract, seconds=left))
        return self.dispatcher.submit(request, status, self.stamp_of(status)).number

    def _status_without_servo(self) -> LoopStatus | None:
        self.dispatcher.make_way()
        return self.dispatcher.ready_status()

    def _lease_left(self, contract: ExecutionContract) -> float | None:
        """How long a contract's lease still lasts [s] by its last renewal, or None if it has had none."""
        self._poll()
        lease, end = self._lease
        return end - self._executor.clock.now() if lease == contract.lease else None

    async def _meet_assumptions(self, contract: ExecutionContract) -> None:
        """Wait for those assumptions that may yet come true. DDS does not order a payload against a goal."""

        def knows_payload() -> bool:
            return self.dispatcher.has_payload_of(contract) or self.dispatcher.predates_weighing(contract)

        def has_settled() -> bool:
            status = self.status
            error = joint_difference(self.parameters.robot.urdf, status.reference.position, status.state.position)
            is_close = bool(np.linalg.norm(error) < contract.start_tolerance / 2)
            return is_close or not status.at_rest or bool(status.fault)

        def has_lease() -> bool:
            left = self._lease_left(contract)
            return left is None or left > 0

        self.dispatcher.check_model(contract)
        await self._executor.until(knows_payload, PAYLOAD_TIMEOUT)
        await self._executor.until(has_settled, SETTLING_TIMEOUT)
        await self._executor.until(has_lease, RENEWAL_TIMEOUT)
