"""The tool's pose and Jacobian, and the wrench on it that explains external joint torques."""

import numpy as np
import pinocchio as pin

from blaze_ros.model.arrays import Floats
from blaze_ros.model.robot.urdf import Urdf

WRENCH_DAMPING = 0.01  # keeps a wrench finite at a singularity, where the joints cannot feel all of it


class ToolKinematics:
    """The pose, Jacobian and external wrench of one link, by default the last joint's frame. Not thread-safe.

    With `link_from_tool` (4, 4), the tool is a frame that is fixed to the link. Results are in the base's axes.
    `joint` is the number of the joint that carries the tool, and `joints` (n,) flags those that move it.
    """

    def __init__(self, urdf: Urdf, link: str | None = None, link_from_tool: Floats | None = None) -> None:
        self.link = link
        self.link_from_tool = np.eye(4) if link_from_tool is None else link_from_tool
        self._urdf = urdf
        self._data = urdf.model.createData()
        self._neutral = pin.neutral(urdf.model)
        count = len(urdf.joint_names)
        self.joint = urdf.link(link).joint if link else count
        self._placement = pin.SE3(urdf.link(link).pose @ self.link_from_tool if link else self.link_from_tool)
        self.joints = np.isin(np.arange(1, count + 1), list(urdf.model.supports[self.joint]))

    def pose(self, q: Floats, link: str | None = None) -> Floats:
        """The pose (4, 4) of the tool, or of another `link`, in the base frame at joint positions q (n,)."""
        model = self._urdf.model
        pin.forwardKinematics(model, self._data, pin.integrate(model, self._neutral, q))
        joint = self._urdf.link(link).joint if link else self.joint
        placement = self._urdf.link(link).pose if link else self._placement.homogeneous
        pose: Floats = self._data.oMi[joint].homogeneous @ placement
        return pose

    def jacobian(self, q: Floats) -> Floats:
        """The geometric Jacobian (6, n) of the tool's origin in the base's axes, linear rows first."""
        model = self._urdf.model
        pin.computeJointJacobians(model, self._data, pin.integrate(model, self._neutral, q))
        jacobian = pin.getFrameJacobian(model, self._data, self.joint, self._placement, pin.LOCAL_WORLD_ALIGNED)
        return np.reshape(jacobian, (6, -1))

    def wrench(self, q: Floats, external: Floats) -> Floats:
        """The force [N] and moment [N·m] (6,) on the tool that best explain external joint torques (n,).

        It is the damped least-squares solution of Jᵀ·wrench = external, in the base's axes and about the tool's origin.
        """
        return _damped_least_squares(self.jacobian(q), external)

    def force(self, q: Floats, external: Floats) -> Floats:
        """The pure force (3,) [N] at the tool's origin that best explains external joint torques (n,).

        It is in the base's axes. Sensor errors disturb it less than they do a full wrench.
        """
        return _damped_least_squares(self.jacobian(q)[:3], external)


def _damped_least_squares(jacobian: Floats, torque: Floats) -> Floats:
    damping = WRENCH_DAMPING**2 * np.eye(len(jacobian))
    return np.asarray(np.linalg.solve(jacobian @ jacobian.T + damping, jacobian @ torque), float)
