"""Where the tool is, how the joints move it, and what a torque from outside says of the force on it."""

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.urdf import Urdf

WRENCH_DAMPING = 0.01  # keeps a wrench finite at a singularity, where the joints cannot feel all of it


class ToolKinematics:
    """One link of a robot, by default the last joint's frame. Results are in the base's axes. One thread may use it.

    `joints` (n,) flags those that move the link.
    """

    def __init__(self, urdf: Urdf, link: str | None = None) -> None:
        self._urdf = urdf
        self._data = urdf.model.createData()
        self._neutral = pin.neutral(urdf.model)
        count = len(urdf.joint_names)
        self._joint = urdf.link(link).joint if link else count
        self._placement = pin.SE3(urdf.link(link).pose) if link else pin.SE3.Identity()
        self.joints = np.isin(np.arange(1, count + 1), list(urdf.model.supports[self._joint]))

    def pose(self, q: Floats, link: str | None = None) -> Floats:
        """The pose (4, 4) at joint positions (n,), or that of another link."""
        model = self._urdf.model
        pin.forwardKinematics(model, self._data, pin.integrate(model, self._neutral, q))
        joint = self._urdf.link(link).joint if link else self._joint
        placement = self._urdf.link(link).pose if link else self._placement.homogeneous
        pose: Floats = self._data.oMi[joint].homogeneous @ placement
        return pose

    def jacobian(self, q: Floats) -> Floats:
        """The velocity of the link's origin, and then its angular velocity, at a unit speed of each joint (6, n)."""
        model = self._urdf.model
        pin.computeJointJacobians(model, self._data, pin.integrate(model, self._neutral, q))
        jacobian = pin.getFrameJacobian(model, self._data, self._joint, self._placement, pin.LOCAL_WORLD_ALIGNED)
        return np.reshape(jacobian, (6, -1))

    def wrench(self, q: Floats, external: Floats) -> Floats:
        """The force [N] and the moment about the origin [N·m] (6,) that best explain an external torque (n,)."""
        return _damped_least_squares(self.jacobian(q), external)

    def force(self, q: Floats, external: Floats) -> Floats:
        """The same (3,) for a force alone, which the sensors' errors disturb less."""
        return _damped_least_squares(self.jacobian(q)[:3], external)


def _damped_least_squares(jacobian: Floats, torque: Floats) -> Floats:
    damping = WRENCH_DAMPING**2 * np.eye(len(jacobian))
    return np.asarray(np.linalg.solve(jacobian @ jacobian.T + damping, jacobian @ torque), float)
