"""The whole runtime in one process, for a Python program. Its methods block, and any thread may call them."""

import threading
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from blaze_ros.errors import BlazeError
from blaze_ros.execution.servo.activities import ServoActivity
from blaze_ros.execution.servo.keys import ServoKeys
from blaze_ros.loop.messages import LoopSetup
from blaze_ros.loop.process import LoopProcess
from blaze_ros.parameters.controller import ControllerParameters
from blaze_ros.parameters.planner import PlannerParameters
from blaze_ros.runtime.arm_controller import ArmController
from blaze_ros.runtime.cameras import CameraStreams
from blaze_ros.runtime.clock import Clock
from blaze_ros.runtime.execution_manager import ExecutionManager
from blaze_ros.runtime.executor import Result
from blaze_ros.runtime.gate import ARM_TAKEN, RequestHandle
from blaze_ros.runtime.local_controller import LocalControllerClient, LocalJointStates
from blaze_ros.runtime.servo_gripper import ServoGripper
from blaze_ros.runtime.thread_executor import ThreadExecutor

STOPPED = "the arm was stopped"


class LocalRuntime:
    """The planner and the controller of an arm in one Python program, with a queue of motion commands.

    Commands run in their order. A failure stops the arm, drops the commands behind it, and is raised once, to whoever
    asks next. So is a stop that ends another thread's command.
    """

    def __init__(
        self,
        planner: PlannerParameters,
        controller: ControllerParameters,
        streams: CameraStreams,
        clock: Clock,
        start_loop: Callable[[LoopSetup], LoopProcess],
    ) -> None:
        self.executor = ThreadExecutor(clock)
        try:
            self.controller = ArmController(self.executor, controller, start_loop)
        except BaseException:
            self.executor.close()
            raise
        scene = streams.scene
        client = LocalControllerClient(self.executor, self.controller, scene)
        joints = LocalJointStates(self.controller)
        scene.set_linkages(joints.linkages)
        self.manager = ExecutionManager(self.executor, planner, streams, joints, client)
        self.servo_gripper = ServoGripper(self.manager)
        self._submitted: set[RequestHandle] = set()
        self._last: Future[Any] | None = None
        self._failure: Exception | None = None
        self._stopper: int | None = None  # the thread that has called `stop` last
        self._has_servo = False
        self.controller.listen()

    @contextmanager
    def request(self, *, may_move: bool = True) -> Iterator[RequestHandle]:
        """A context manager that yields a new request's handle, which `stop` cancels if the request `may_move`.

        Enter it before any work or wait, and call `submit` within it.
        """
        request = self.manager.gate.open(may_move=may_move)
        try:
            yield request
        finally:
            if request in self._submitted:
                self._submitted.remove(request)
            else:
                self.manager.gate.close(request)

    def submit(
        self, request: RequestHandle, work: Callable[[], Awaitable[Result]], *, wait: bool, replace: bool = False
    ) -> Future[Result]:
        """Queue the coroutine function `work` as a command, and return its future. With `wait`, block until done.

        If an earlier command has failed and its error has not been raised yet, that is raised instead. With
        `replace`, the command begins at once, and those before it end without a failure.
        """
        with self._stopping_at_interrupt():
            job = self.executor.call(self._enqueue, request, work, threading.get_ident(), replace)
            if wait:
                self.executor.wait(job)
        if wait:
            self._raise_failure()
            job.result()
        return job

    @property
    def is_idle(self) -> bool:
        """Whether no motion command is running or queued."""
        return self._last is None or self._last.done()

    def wait(self) -> None:
        """Block until every queued motion command is done, and raise the error of one that has failed."""
        with self._stopping_at_interrupt():
            self._wait_for_commands()
        self._raise_failure()

    def sleep(self, seconds: float) -> None:
        """Block for a time [s] on the runtime's clock."""
        with self._stopping_at_interrupt():
            self.executor.clock.sleep(seconds)

    def stop(self) -> None:
        """Cancel all motion commands, and block until the arm rests. Raises BlazeError if it is not measured to."""
        last = self._last
        self._stopper = threading.get_ident()
        self.executor.call(self.manager.stop, STOPPED)
        if last:
            self.executor.wait(last)
        self.executor.run(self.manager.wait_until_stopped)

    @contextmanager
    def servoing(self, keys: ServoKeys | None = None) -> Iterator[RequestHandle]:
        """A context manager within which the servo (real-time jogging, as in MoveIt Servo) controls the arm.

        It first waits for the queued motion commands to finish, and yields the request's handle. Leaving it brakes.

        Args:
            keys: The servo's parameters for the block, if they are not the planner's.
        """
        if self._has_servo:
            raise BlazeError("the arm is being servoed or guided already")
        with self.request() as request:
            self.wait()
            self.executor.run(self.manager.wait_for_rest, request)
            self.executor.call(self._begin_servoing, request)
            self._has_servo = True
            self.manager.servo.keys = keys or self.manager.parameters.keys.moveit_servo
            is_done = False
            try:
                yield request
                is_done = True
            finally:
                self._has_servo = False
                self.executor.run(self._end_servoing, is_done)

    def begin(self, request: RequestHandle, activity: ServoActivity) -> None:
        """Start hand guiding or a guarded move in a `servoing` block. Raises BlazeError, as after a `stop`."""

        def begin() -> None:
            request.check()
            self.manager.servo.begin(activity)

        self.executor.call(begin)

    def close(self, *, may_raise: bool) -> None:
        """Stop and release the arm. With `may_raise`, raise any command's error that has not been raised yet."""
        try:
            self.stop()
            self._raise_failure()
        except Exception:
            if may_raise:
                raise
        finally:
            self.executor.shutdown.cancel(STOPPED)
            self.controller.close()
            self.manager.close()
            self.executor.close()
            self.manager.scene.disconnect()

    def _enqueue(
        self, request: RequestHandle, work: Callable[[], Awaitable[Result]], owner: int, replace: bool
    ) -> Future[Result]:
        self._raise_failure()
        if replace:
            self.manager.gate.withdraw_before(request)
        self._submitted.add(request)
        job = self._last = self.executor.start(self._run, request, work, None if replace else self._last, owner)
        return job

    async def _run(
        self, request: RequestHandle, work: Callable[[], Awaitable[Result]], previous: Future[Any] | None, owner: int
    ) -> Result:
        await self.executor.until(lambda: previous is None or previous.done())
        try:
            return await self.manager.serve(request, work)
        except Exception as error:
            if request.failure or not request.is_set():
                self._failure = error
                self.manager.stop(str(error))
            elif request.cause == STOPPED and owner != self._stopper:
                self._failure = self._failure or error
            if request.failure or request.cause != ARM_TAKEN:
                await self.controller.wait_for_rest()
            raise

    def _begin_servoing(self, request: RequestHandle) -> None:
        """A new block is a new request, and no stream that has outlived an earlier stop."""
        request.check()
        self.manager.servo.release()
        self.servo_gripper.release()

    async def _end_servoing(self, is_done: bool) -> None:
        servo = self.manager.servo
        servo.release()
        await self.servo_gripper.finish(cancel=not is_done)
        await servo.wait_for_rest()
        if not self.manager.is_arm_taken:
            await self.controller.wait_for_rest()

    @contextmanager
    def _stopping_at_interrupt(self) -> Iterator[None]:
        """The program may catch Ctrl-C within the arm's block, and the arm must not move on then."""
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            self.stop()
            raise

    def _wait_for_commands(self) -> None:
        if last := self._last:
            self.executor.wait(last)

    def _raise_failure(self) -> None:
        failure = self._failure
        self._failure = None
        if failure:
            raise failure
