"""A dense check of a motion by pinocchio, coal and scipy, which uses none of the planner's kernels."""

import itertools

import coal
import numpy as np
import pinocchio as pin
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

import blaze_ros
from blaze_ros.model.scene.shapes import Cone, Hull, Mesh, Plane

SPACING = 0.004  # s
MOST_SAMPLES = 1500
SLACK = 1 + 1e-6


def loaded_model(problem):
    """The pinocchio model with the problem's gravity and payloads."""
    model = pin.buildModelFromXML(problem.robot.urdf.text)
    model.gravity.linear = np.array(problem.settings.gravity)
    for item in problem.scene.attached:
        frame = model.frames[model.getFrameId(item.link, pin.FrameType.BODY)]
        (solid,) = item.solids
        if item.mass:
            placement = frame.placement * pin.SE3(solid.pose)
            model.appendBodyToJoint(frame.parentJoint, solid.shape.inertia(item.mass), placement)
    return model


def configuration(model, positions):
    return pin.integrate(model, pin.neutral(model), np.array(positions, float))


def torques(model, q, v, a):
    """(K, n) for states (K, n)."""
    data = model.createData()
    states = zip(q, np.array(v, order="C"), np.array(a, order="C"), strict=True)
    return np.array([pin.rnea(model, data, configuration(model, x), *rates).copy() for x, *rates in states])


def follow(trajectory):
    """Dense times (K,), and q, v and a (K, n) on the quintics through a trajectory's points."""
    states = np.stack([trajectory.positions, trajectory.velocities, trajectory.accelerations], axis=1)
    if len(states) == 1:
        return trajectory.times, *states.transpose(1, 0, 2)
    times = np.linspace(0, trajectory.duration, min(int(trajectory.duration / SPACING) + 50, MOST_SAMPLES))
    h = np.diff(trajectory.times)[:, None]
    q, v, a = states.transpose(1, 0, 2)
    leaving = [q[:-1], q[:-1] + h * v[:-1] / 5, q[:-1] + 2 * h * v[:-1] / 5 + h**2 * a[:-1] / 20]
    arriving = [q[1:] - 2 * h * v[1:] / 5 + h**2 * a[1:] / 20, q[1:] - h * v[1:] / 5, q[1:]]
    curve = BPoly(np.array(leaving + arriving), trajectory.times)
    return times, curve(times), curve(times, 1), curve(times, 2)


def distance(first, first_pose, second, second_pose):
    """Between two coal shapes at poses (4, 4)."""
    placed = [coal.Transform3s(pose[:3, :3], pose[:3, 3]) for pose in (first_pose, second_pose)]
    return coal.distance(first, placed[0], second, placed[1], coal.DistanceRequest(), coal.DistanceResult())


def balls(spheres):
    """Rows of x, y, z and radius as coal shapes with their poses."""
    return [(coal.Sphere(row[3]), pin.SE3(np.eye(3), row[:3]).homogeneous) for row in spheres]


def as_coal(shape, item):
    if isinstance(shape, Cone):
        return coal.Cone(shape.radius, shape.height)
    if isinstance(shape, Plane):
        return coal.Plane(np.array(shape.coefficients[:3]), -shape.coefficients[3])
    carried_mesh = isinstance(shape, Mesh) and hasattr(item, "link")
    return (Hull(shape.vertices) if carried_mesh else shape).to_coal()


class Shapes:
    """Everything in a problem as coal shapes. A link lies within its hull, and also within its spheres."""

    def __init__(self, problem):
        robot = problem.robot
        scene = problem.scene
        self._model = loaded_model(problem)
        self._data = self._model.createData()
        self._convex = {name: (name, link.hull.to_coal(), np.eye(4)) for name, link in robot.cover.links.items()}
        self._balls = {name: balls(link.spheres) for name, link in robot.cover.links.items()}
        for item in (*scene.attached, *scene.obstacles):
            (solid,) = item.solids
            self._convex[item.name] = (
                getattr(item, "link", robot.urdf.base_link),
                as_coal(solid.shape, item),
                solid.pose,
            )
        moving = [name for name in robot.cover.links if robot.urdf.links[name].joint]
        outer = itertools.product(moving + [item.name for item in scene.attached], [o.name for o in scene.obstacles])
        own = [pair for pair in robot.cover.pairs if frozenset(pair) not in robot.srdf.disabled_pairs]
        own += [(link, it.name) for it in scene.attached for link in robot.cover.links if link not in it.touch_links]
        wanted = dict.fromkeys(outer, problem.settings.clearance) | dict.fromkeys(own, 0.0)
        wanted |= {pair: margin for pair in wanted if (margin := scene.margin(*pair)) is not None}
        self._wanted = {pair: gap for pair, gap in wanted.items() if not scene.contacts.allows(*pair)}

    def place(self, positions):
        pin.framesForwardKinematics(self._model, self._data, configuration(self._model, positions))
        self._poses = {
            name: self._data.oMf[self._model.getFrameId(link, pin.FrameType.BODY)].homogeneous @ pose
            for name, (link, _, pose) in self._convex.items()
        }

    def pose(self, name):
        return self._poses[name]

    def shift(self, name, offset):
        """Move an obstacle from where `place` has put it."""
        self._poses[name][:3, 3] += offset

    def near_gap(self, first, second, within):
        """The distance by hulls, or by spheres if those say more of a pair that is `within` a distance."""
        gap = self.convex_gap(first, second)
        return max(gap, self.sphere_gap(first, second)) if gap < min(within, 0.005) else gap

    def convex_gap(self, first, second):
        return distance(self._convex[first][1], self._poses[first], self._convex[second][1], self._poses[second])

    def sphere_gap(self, first, second):
        return min(distance(*a, *b) for a, b in itertools.product(self._parts(first), self._parts(second)))

    def strayed_gap(self, positions, error, *names):
        """The distance after the joint error of a norm [rad] that closes it fastest."""

        def gap(q):
            self.place(q)
            return self.convex_gap(*names)

        slopes = np.array([gap(positions + nudge) - gap(positions - nudge) for nudge in 1e-3 * np.eye(len(positions))])
        return gap(positions - error * slopes / np.linalg.norm(slopes))

    def _parts(self, name):
        parts = self._balls.get(name, [(self._convex[name][1], np.eye(4))])
        return [(shape, self._poses[name] @ pose) for shape, pose in parts]

    def too_close(self, positions):
        self.place(positions)
        return [
            pair
            for pair, gap in self._wanted.items()
            if self.convex_gap(*pair) <= gap and self.sphere_gap(*pair) <= gap
        ]


def link_poses(problem, trajectory, link="end_effector_link"):
    """Dense poses (K, 4, 4)."""
    return np.array([problem.robot.urdf.link_pose(link, q) for q in follow(trajectory)[1]])


def faults(problem, trajectory):
    """The kinds of limit that a motion breaks, and the pairs that come too close."""
    limits = problem.settings.limits
    actuators = problem.settings.actuators
    times, q, v, a = follow(trajectory)
    u = torques(loaded_model(problem), q, v, a)
    commanded = u + actuators.inertia * a + actuators.damping * v + actuators.friction * np.sign(v)
    lower = np.minimum(limits.lower, q[0])
    upper = np.maximum(limits.upper, q[0])
    broken = {
        "position": (q < lower - 1e-8) | (q > upper + 1e-8),
        "velocity": np.abs(v) > SLACK * limits.velocity,
        "acceleration": np.abs(a) > SLACK * limits.acceleration,
        "jerk": np.abs(np.diff(a, axis=0)) > SLACK * limits.jerk * np.diff(times)[:, None],
        "torque": np.abs(u) > SLACK * limits.torque,
        "commanded torque": np.abs(commanded) > SLACK * limits.command_torque,
    }
    shapes = Shapes(problem)
    return {kind for kind, where in broken.items() if where.any()} | {p for x in q[::2] for p in shapes.too_close(x)}


def least_spare(problem, motion, *names):
    """The least by which a pair exceeds its clearance, at the joint error that the speed of each instant allows [m]."""
    settings = problem.settings
    shapes = Shapes(problem)
    _, q, v, _ = follow(motion)
    errors = [settings.tracking_bound.at(velocity, problem.robot.limits.velocity) for velocity in v[::4]]
    gaps = [shapes.strayed_gap(positions, error, *names) for positions, error in zip(q[::4], errors, strict=True)]
    return min(gaps) - settings.clearance


def checked_plan(problem, **options):
    """Plan, and hold the answer to everything that a success promises. Returns the result."""
    result = blaze_ros.plan(problem, **options)
    assert result.success, result.message
    motion = result.trajectory
    assert faults(problem, motion) == set()
    np.testing.assert_array_equal(motion.positions[0], problem.start.position)
    np.testing.assert_array_equal(motion.velocities[0], problem.start.velocity)
    assert not motion.velocities[-1].any()
    assert motion.times[0] == 0
    assert (np.diff(motion.times) > 0).all()
    states = motion.positions, motion.velocities, motion.accelerations
    np.testing.assert_allclose(motion.effort, torques(loaded_model(problem), *states), atol=1e-8)
    _assert_at_goal(problem, motion.positions[-1])
    return result


def _assert_at_goal(problem, positions):
    (goal,) = problem.goals
    urdf = problem.robot.urdf
    miss = np.nan_to_num(positions - goal.joints)
    np.testing.assert_allclose(np.where(urdf.continuous, np.angle(np.exp(1j * miss)), miss), 0, atol=1e-7)
    if target := goal.target:
        pose = urdf.link_pose(target.link, positions)
        if target.position is not None:
            room = target.region.shape.half_extents if target.region else 0
            assert (np.abs(pose[:3, 3] - target.position) <= np.add(room, 2e-5)).all()
        if target.rotation is not None and target.angles.any():
            angles = Rotation.from_matrix(target.rotation.T @ pose[:3, :3]).as_euler("XYZ")
            assert (np.abs(angles) <= target.angles + 2e-4).all()
        elif target.rotation is not None:
            np.testing.assert_allclose(pose[:3, :3], target.rotation, atol=2e-4)
