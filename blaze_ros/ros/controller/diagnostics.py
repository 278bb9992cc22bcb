"""The controller's health on /diagnostics."""

import math
import time
from collections import deque

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from std_msgs.msg import Header

from blaze_ros.loop.messages import LoopStatus
from blaze_ros.ros.node_executor import NodeExecutor
from blaze_ros.runtime.arm_controller import ArmController

PERIOD = 0.5  # s
CYCLES = 2000  # that the loop's figures are taken over
SLOW = 400.0  # Hz; a loop below this gets a warning


class Diagnostics:
    """The publisher of the loop's frequency, tracking error and fault, twice a second and at each change of fault."""

    def __init__(self, executor: NodeExecutor, controller: ArmController) -> None:
        self._executor = executor
        self._loop = loop = controller.loop
        self._hardware = controller.parameters.robot.urdf.model.name
        self._publisher = executor.node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._periods: deque[float] = deque(maxlen=CYCLES)
        self._last_time = 0.0
        self._last_fault = loop.status.fault
        self._last_warning: str | None = None
        self._refusal = ""
        executor.on_tick.append(self._publish)
        controller.on_status.append(lambda status: self._periods.extend(status.periods))
        controller.on_refusal.append(self._report_refusal)

    @property
    def frequency(self) -> float:
        """The loop's mean frequency [Hz] over its last cycles, or infinity if the arm follows waypoints by itself."""
        periods = self._periods.copy()
        return round(len(periods) / sum(periods), 1) if periods else math.inf

    def _report_refusal(self, cause: str) -> None:
        """An action's rejection cannot carry its cause, so that goes into the log and the reports."""
        self._refusal = cause
        self._executor.log.error(f"Rejected a trajectory: {cause}")

    def _publish(self) -> None:
        status = self._loop.status
        if time.monotonic() < self._last_time + PERIOD and status.fault == self._last_fault:
            return
        if status.fault and status.fault != self._last_fault:
            self._executor.log.error(f"Fault: {status.fault}. Call ~/reset_fault once its cause is gone.")
        warning = status.diagnostics.get("warning")
        if warning and warning != self._last_warning:
            self._executor.log.warning(warning)
        self._last_time = time.monotonic()
        self._last_fault = status.fault
        self._last_warning = warning
        header = Header(stamp=self._executor.node.get_clock().now().to_msg())
        self._publisher.publish(DiagnosticArray(header=header, status=[self._report(status)]))

    def _report(self, status: LoopStatus) -> DiagnosticStatus:
        periods = np.array(self._periods.copy())
        frequency = self.frequency
        timing = {}
        if len(periods):  # there are none when the arm follows waypoints by itself
            timing["loop rate [Hz]"] = f"{frequency:.1f}"
            timing["period, 99th percentile [ms]"] = f"{1000 * np.percentile(periods, 99):.3f}"
        values = {
            **timing,
            "real-time priority": "yes" if self._loop.is_real_time else "no",
            "tracking error": f"{status.error:.6f}",
            "tracking error, worst of the last motion": f"{status.worst_error:.6f}",
            "payload [kg]": f"{status.payload_mass:.3f}",
            "fault": str(status.fault or ""),
            "last refusal": self._refusal,
        } | status.diagnostics
        level, message = _level_and_message(status, frequency)
        return DiagnosticStatus(
            level=level,
            name=self._executor.node.get_fully_qualified_name().lstrip("/"),
            message=message,
            hardware_id=self._hardware,
            values=[KeyValue(key=key, value=value) for key, value in values.items()],
        )


def _level_and_message(status: LoopStatus, frequency: float) -> tuple[bytes, str]:
    if status.fault:
        return DiagnosticStatus.ERROR, str(status.fault)
    if warning := status.diagnostics.get("warning"):
        return DiagnosticStatus.WARN, warning
    if frequency < SLOW:
        return DiagnosticStatus.WARN, f"the loop runs at only {frequency:.0f} Hz"
    return DiagnosticStatus.OK, "holding" if status.at_rest else "moving"
