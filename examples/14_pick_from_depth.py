"""Pick an object that is known only from one noisy depth image, with the built-in arm and a 2F-85. It needs no ROS.

    scripts/run python examples/14_pick_from_depth.py

Replace `take_image` by your camera, and `segment` by your own segmentation. docs/picking.md explains the rest.
"""

import numpy as np
from scipy import ndimage

import blaze_ros
from blaze_ros import points_from_depth, pose, steps

ROBOT = "gen3_2f85"
CAMERA = pose((0.95, 0.0, 0.7), rpy=(-2.55, 0, np.pi / 2))  # its optical frame, facing the robot and looking down
INTRINSICS = (360.0, 360.0, 239.5, 134.5)  # fx, fy, cx, cy [pixels]
IMAGE_SHAPE = (270, 480)


def pixel_rays():
    """The direction (H, W, 3) of each pixel in the base frame, scaled to a depth of 1."""
    fx, fy, cx, cy = INTRINSICS
    v, u = np.indices(IMAGE_SHAPE)
    return np.stack([(u - cx) / fx, (v - cy) / fy, np.ones(IMAGE_SHAPE)], axis=-1) @ CAMERA[:3, :3].T


def take_image():
    """A made-up depth image [m] of a carton on a table, with 1.5 mm of noise. The planner is told of neither."""
    rays = pixel_rays()
    carton, size = pose((0.5, 0.1, 0.045), rpy=(0, 0, 0.5)), np.array([0.05, 0.09, 0.09])
    eye = (CAMERA[:3, 3] - carton[:3, 3]) @ carton[:3, :3]
    faces = np.array([(side * size / 2 - eye) / (rays @ carton[:3, :3]) for side in (-1, 1)])
    enters, leaves = faces.min(axis=0).max(axis=-1), faces.max(axis=0).min(axis=-1)
    depths = np.where(enters < leaves, enters, -CAMERA[2, 3] / rays[..., 2])
    return depths + np.random.default_rng(0).normal(0, 0.0015, IMAGE_SHAPE)


def segment(image):
    """A mask (H, W) for each thing that stands over 1 cm above the table, the tallest first."""
    heights = CAMERA[2, 3] + image * pixel_rays()[..., 2]
    labels, count = ndimage.label((image > 0) & (heights > np.median(heights) + 0.01))
    masks = [labels == label for label in np.flatnonzero(np.bincount(labels.ravel(), minlength=count) > 100) if label]
    return sorted(masks, key=lambda mask: -np.quantile(heights[mask], 0.9))


def plan_pick(planner, image, joints):
    """Map the image, make an object of the tallest thing in it, and plan its pick. All else stays in the map."""
    planner.scene.map.add_depth(image, INTRINSICS, CAMERA, joints)
    points = points_from_depth(image, INTRINSICS, CAMERA, mask=segment(image)[0])
    planner.scene.add_from_points("thing", points, mass=0.2)
    return planner.task(joints, [steps.pick("thing")])


if __name__ == "__main__":
    with blaze_ros.Arm("sim", ROBOT) as arm:
        plan = plan_pick(arm.planner, take_image(), arm.state.joints)
        if not plan.success:
            raise SystemExit(plan.message)
        print(f"The thing is at {arm.scene.pose('thing')[:3, 3].round(3)}, and is picked by grasp {plan.choices[0]}")
        arm.run(plan)
        print(f"The arm holds {arm.scene.held}")
