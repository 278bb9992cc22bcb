"""The execution monitor, which runs one motion goal at a time and keeps it safe while the scene changes.

It is a plain state machine. Readings and events go in, actions come out, and it has no clock and no thread.

    Settling → Planning → Starting → Moving ⇄ Splicing
      ↑ ↑         ↓                     ├→ Arriving
      │ └───── Waiting                  │
      └─────────── Braking ←────────────┘
"""

from blaze_ros.execution.monitor.actions import ExecutionGoal, FinishGoal, LogMessage, MonitorAction
from blaze_ros.execution.monitor.context import (
    MAX_PAUSE,
    Displaced,
    GoalContext,
    GoalPhase,
    Pause,
    PhaseResult,
    Success,
    pause_timeout,
)
from blaze_ros.execution.monitor.events import GoalInterrupted, GoalRequested, MonitorEvent, MonitorInput
from blaze_ros.execution.monitor.moving import Moving, Splicing
from blaze_ros.execution.monitor.resting import Settling, Waiting
from blaze_ros.execution.parameters import ExecutionParameters
from blaze_ros.model.refusal import Reason, Refusal

MAX_DISPLACEMENTS = 5  # times that a goal is planned again because the arm has left its start
MAX_HANDOVER_WAIT = 1.0  # s that a newer goal waits for a moment at which it can take over without a stop
REPLACED = "a newer goal took the arm over"


class ExecutionMonitor:
    """The state machine that executes one goal at a time. A newer goal takes over in motion if it can, and else
    once the arm has stopped.
    """

    def __init__(self, parameters: ExecutionParameters) -> None:
        self._parameters = parameters
        self._run: _Run | None = None
        self._waiting: ExecutionGoal | None = None
        self._actions: list[MonitorAction] = []

    @property
    def is_idle(self) -> bool:
        """Whether no motion goal is active. While one is, call `handle` periodically and at each scene update."""
        return self._run is None

    def handle(self, reading: MonitorInput, *events: MonitorEvent) -> list[MonitorAction]:
        """Advance the state machine by a `reading` and any new events, and return the actions to do, in order."""
        if self._run:
            self._run.context.reading = reading
            for event in events:  # all facts first, so that they agree with the reading
                self._run.context.note(event)
        for event in events:
            if isinstance(event, GoalRequested):
                if self._waiting:
                    self._actions.append(FinishGoal(self._waiting, Refusal(Reason.PREEMPTED, REPLACED)))
                self._waiting = event.goal
            elif isinstance(event, GoalInterrupted):
                self._interrupt(event)
        self._advance(reading)
        actions = self._actions.copy()
        self._actions.clear()
        return actions

    def _interrupt(self, event: GoalInterrupted) -> None:
        refusal = Refusal(Reason.PREEMPTED, event.cause)
        if self._waiting and event.goal in (None, self._waiting):
            self._actions.append(FinishGoal(self._waiting, refusal))
            self._waiting = None
            if self._run:  # its goal is withdrawn all the same
                self._run.interrupt(Refusal(Reason.PREEMPTED, REPLACED) if event.goal else refusal)
        elif self._run and not self._waiting and event.goal in (None, self._run.context.goal):
            self._run.interrupt(refusal)

    def _advance(self, reading: MonitorInput) -> None:
        if run := self._run:
            if run.advance(self._waiting):
                self._run = None
            if run.context.goal is self._waiting:
                self._waiting = None
        if self._waiting and not self._run:
            self._run = _Run(GoalContext(self._parameters, self._waiting, reading, actions=self._actions))
            self._waiting = None
            self._advance(reading)


class _Run:
    """The attempts of one goal. After each attempt the goal ends, or waits for the arm to settle again.

    A newer goal that takes over in motion goes on in the same run, under the same lease.
    """

    def __init__(self, context: GoalContext) -> None:
        self.context = context
        self._state: GoalPhase | PhaseResult = Settling(context)
        self._interruption: Refusal | None = None
        self._displacements = 0
        self._is_paused = False
        self._held = 0.0  # s in pauses so far
        self._stepped = context.now
        self._withdrawn: float | None = None  # since when a newer goal has waited [s]

    def interrupt(self, refusal: Refusal) -> None:
        if not (self._interruption or isinstance(self._state, PhaseResult)):
            self._interruption = refusal
            self._state = self._state.interrupt(refusal)

    def advance(self, newer: ExecutionGoal | None) -> bool:
        """Step until the goal has to wait, and give way to any `newer` one. Returns whether the run has ended."""
        self._count_pause()
        while True:
            if newer and newer is not self.context.goal and not self._interruption:
                self._give_way(newer)
            state = self._state
            if not isinstance(state, PhaseResult):
                self._state = state.step()
                if self._state is state:
                    return False
                continue
            self.context.abandon_all()
            self.context.note_stop()
            self._state = self._after(state)
            if isinstance(self._state, PhaseResult):
                refusal = self._state if isinstance(self._state, Refusal) else None
                self.context.do(FinishGoal(self.context.goal, refusal))
                return True

    def _give_way(self, newer: ExecutionGoal) -> None:
        """A splice that is under way is finished first, or goals that come faster than plans would never be obeyed."""
        context = self.context
        state = self._state
        refusal = Refusal(Reason.PREEMPTED, REPLACED)
        self._withdrawn = context.now if self._withdrawn is None else self._withdrawn
        if newer.is_free and isinstance(state, Moving) and (point := state.turning_point):
            context.do(FinishGoal(context.goal, refusal))
            context.goal, context.replans, context.travelled = newer, newer.replans, ()
            self._displacements, self._is_paused, self._held, self._withdrawn = 0, False, 0.0, None
            self._state = state.turn(point)
            return
        is_soon = isinstance(state, Splicing) or (isinstance(state, Moving) and state.is_worth_waiting_for)
        if not (newer.is_free and is_soon and context.now < self._withdrawn + MAX_HANDOVER_WAIT):
            self.interrupt(refusal)

    def _count_pause(self) -> None:
        if self._is_paused and not isinstance(self._state, Moving | Waiting):
            self._held += self.context.now - self._stepped
        self._stepped = self.context.now

    def _after(self, result: PhaseResult) -> GoalPhase | Success | Refusal:
        context = self.context
        if isinstance(result, Pause):
            self._is_paused = True
            return Settling(context, is_paused=True) if self._held < MAX_PAUSE else pause_timeout()
        if isinstance(result, Displaced):
            return self._after_displacement(result.cause)
        if isinstance(result, Refusal) and result.reason is Reason.SCENE_CHANGED and context.replans:
            context.replans -= 1
            self._is_paused = bool(context.travelled) and not context.goal.is_free
            context.do(LogMessage(f"{'Waiting to go on' if self._is_paused else 'Planning again'}: {result}"))
            return Settling(context, delay=context.goal.replan_delay, is_paused=self._is_paused)
        return result

    def _after_displacement(self, cause: str) -> GoalPhase | Refusal:
        self._displacements += 1
        if self._displacements > MAX_DISPLACEMENTS:
            return Refusal(Reason.START_INVALID, f"in each of {self._displacements} attempts, {cause}")
        self.context.do(LogMessage(f"Planning again: {cause}"))
        return Settling(self.context, is_paused=self._is_paused)
