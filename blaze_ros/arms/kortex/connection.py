"""All that a driver holds open."""

from contextlib import ExitStack

from blaze_ros.arms.kortex.base import Base
from blaze_ros.arms.kortex.cyclic import Cyclic
from blaze_ros.arms.kortex.guardian import Guardian
from blaze_ros.arms.kortex.link import Address
from blaze_ros.model.urdf import Urdf


class Connection:
    def __init__(self, address: Address, urdf: Urdf) -> None:
        with ExitStack() as opened:
            self.base = Base(address, len(urdf.joint_names))
            opened.callback(self.base.close)
            self.cyclic = Cyclic(address, urdf)
            opened.callback(self.cyclic.close)
            self.guardian = Guardian(address, len(urdf.joint_names))
            self._sessions = opened.pop_all()

    def close(self) -> None:
        self._sessions.close()
        self.guardian.close()  # last, so that no session of ours is in its way if it must take over
