"""The record of the short trajectories ("steps") that the servo has sent, and of which one the controller follows."""

import math

from blaze_ros.execution.protocol import ServoReport
from blaze_ros.execution.servo.timeline import MILLISECOND, Timeline

MIN_LEAD = 0.02  # s for a step to be made, and to reach the loop
LEAD_RISE = 1.5  # after a step that came too late
LEAD_FALL = 0.998  # with each that is sent
KEPT_STEPS = 64


class StepHistory:
    """The servo's record of the short trajectories that it has sent, to infer which one the controller follows.

    They are not acknowledged, so a late one shows only in the controller's set point.
    """

    def __init__(self) -> None:
        self.timeline: Timeline | None = None
        self.serial = 0
        self._sent: dict[int, Timeline | None] = {}
        self._lead = MIN_LEAD

    def follow(self, report: ServoReport, max_lead: float) -> Timeline | None:
        """The set point spline that the controller's `report` shows it to follow, or None if it is not the servo's.

        If the last trajectory came late, the next ones start further ahead, up to `max_lead`.
        """
        if not report.step and not report.at_rest:
            self.timeline = None
        elif self.timeline is None or not self.timeline.at(report.time).is_continuous_with(report.reference):
            if self.timeline is not None and self.timeline.ticks[-1] * MILLISECOND > report.time:
                self._lead = min(LEAD_RISE * self._lead, max_lead)
            self.timeline = self._sent.get(report.step)
        has_ended = self.timeline is None or self.timeline.ticks[-1] * MILLISECOND <= report.time
        if has_ended and report.at_rest:
            self.timeline = Timeline.resting(report.reference.position, report.time)
        return self.timeline

    def next_tick(self, now: float) -> int:
        """The earliest start [ms] of a servo trajectory that is made at the time `now` [s] on the arm's clock."""
        return math.ceil((now + self._lead) / MILLISECOND)

    def add(self, timeline: Timeline | None) -> int:
        """Record the set point spline of a step that is being sent, and return its serial. A soft arm has none."""
        self.serial += 1
        self.timeline = self._sent[self.serial] = timeline
        self._sent.pop(self.serial - KEPT_STEPS, None)
        self._lead = max(LEAD_FALL * self._lead, MIN_LEAD)
        return self.serial
