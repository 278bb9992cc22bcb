"""The control loop's payload: the declared one, and the estimate of a load whose mass is unknown."""

import math

from blaze_ros.arms.interface import ArmDriver
from blaze_ros.control.load_estimation import LoadEstimator
from blaze_ros.control.supervisor import Supervisor
from blaze_ros.control.trajectory_command import EndReason
from blaze_ros.loop.messages import SetPayload
from blaze_ros.model.arrays import Floats
from blaze_ros.model.plant import ArmState, Plant

SMOOTHING = 0.1  # the weight of the newest command in their mean


class LoopPayload:
    """The control loop's record of the payload. It updates the controller's model, and weighs unknown loads."""

    def __init__(self, plant: Plant, supervisor: Supervisor, arm: ArmDriver) -> None:
        self._plant = plant
        self._supervisor = supervisor
        self._arm = arm
        self._carry = SetPayload((), supervisor.payload.present)
        self._felt = self._carry.payload
        self._estimator: LoadEstimator | None = None
        self._was_following = False
        self._holding_torque: Floats | None = None  # the mean command (n,) of the last cycles at rest [N·m]

    @property
    def weighed(self) -> float | None:
        """The estimated mass [kg] of the objects that were attached without one, or None until they are weighed."""
        return self._estimator.mass if self._estimator and self._estimator.is_weighed else None

    def carry(self, carry: SetPayload, state: ArmState) -> None:
        """Replace the objects that the arm carries, and begin to weigh those whose mass is unknown."""
        self._carry = carry
        self._estimator = None
        self._holding_torque = None
        if carry.unweighed is not None:
            bias = self._supervisor.detector.bias.value
            self._estimator = LoadEstimator(self._plant, carry.unweighed, state, estimate=self._estimate(), bias=bias)
        self._supervisor.carry(carry.payload)
        self._arm.set_attached_objects(carry.attached)

    def update(self, state: ArmState, torque: Floats | None) -> None:
        """Update the estimate of the load's mass after a control cycle, and pass the payload to the arm's driver.

        `torque` (n,) [N·m] is that cycle's command, or None if there was none.
        """
        estimator = self._estimator
        if estimator and not estimator.is_weighed and state.age == 0 and torque is not None:
            self._weigh(estimator, state)
            mean = torque if self._holding_torque is None else self._holding_torque
            self._holding_torque = mean + SMOOTHING * (torque - mean) if self._supervisor.at_rest else None
        felt = self._carry.declared
        if felt is None:
            felt = self._carry.payload if estimator else self._supervisor.payload.present
        if felt is not self._felt:
            self._felt = felt
            self._arm.carry(felt)

    def _weigh(self, estimator: LoadEstimator, state: ArmState) -> None:
        supervisor = self._supervisor
        command = supervisor.commands.followed
        # A hand that guides the arm, or what a guarded move presses on, is no weight.
        is_following = command is not None and not (command.tolerances.is_guided or command.tolerances.guard)
        is_hanging = supervisor.at_rest and estimator.is_lifted
        before = estimator.mass
        if is_following and not self._was_following:
            self._begin_motion(estimator, state)
        elif is_following or is_hanging:
            modelled = float((supervisor.payload.present - self._carry.payload)[:, 0].sum())
            estimator.update(state, supervisor.reference.acceleration, self._estimate(), modelled)
        if is_hanging or (estimator.mass and self._has_just_arrived()):
            estimator.finish_if_steady()
        if not (is_following or is_hanging or estimator.is_weighed):
            estimator.skip(state)
        self._was_following = is_following
        if estimator.mass != before:
            supervisor.carry(self._carry.payload + estimator.mass * estimator.unit)

    def _begin_motion(self, estimator: LoadEstimator, state: ArmState) -> None:
        """Feedback holds a load that hangs already. The model takes that over in one cycle, with no jump in torque."""
        before = estimator.mass
        estimator.begin_motion(state.position, self._estimate())
        if estimator.mass != before and self._holding_torque is not None:
            supervisor = self._supervisor
            supervisor.carry(self._carry.payload + estimator.mass * estimator.unit)
            supervisor.payload.advance(math.inf)
            supervisor.law.restart(self._holding_torque - supervisor.bodies.gravity_torque(state.position))

    def _estimate(self) -> Floats:
        """The observer's (n,), with the sensors' offsets in it [N·m]."""
        return self._supervisor.detector.external + self._supervisor.detector.bias.value

    def _has_just_arrived(self) -> bool:
        """A load that has weighed on the arm up to a goal hangs from it, however low that is."""
        supervisor = self._supervisor
        has_just_stopped = self._was_following and supervisor.at_rest
        return has_just_stopped and supervisor.commands.outcomes[-1].ending is EndReason.REACHED
