"""The sessions and the watchdog process that a driver of a Kinova arm holds open."""

from contextlib import ExitStack

from blaze_ros.arms.kortex.address import KortexAddress
from blaze_ros.arms.kortex.base import KortexBase
from blaze_ros.arms.kortex.cyclic import CyclicChannel
from blaze_ros.arms.kortex.guardian import Guardian
from blaze_ros.model.plant import Plant


class KortexConnection:
    """A driver's links to a Kinova arm: `base` (TCP), `cyclic` (UDP) and the `guardian` watchdog. All open, or none."""

    def __init__(self, address: KortexAddress, plant: Plant) -> None:
        with ExitStack() as opened:
            self.base = KortexBase(address, len(plant.urdf.joint_names))
            opened.callback(self.base.close)
            self.cyclic = CyclicChannel(address, plant)
            opened.callback(self.cyclic.close)
            self.guardian = Guardian(address, plant)
            self._sessions = opened.pop_all()

    def close(self) -> None:
        """Close the TCP and UDP sessions with the arm, and then end its watchdog process."""
        self._sessions.close()
        self.guardian.close()  # last, so that no session of ours is in its way if it must take over
