"""Two Gen3 arms with 2F-85 grippers pass a bar from the left hand to the right in MuJoCo, holding it by friction."""

import blaze_ros
from blaze_ros import pose, steps

BAR = (0.03, 0.2, 0.04)  # m

with blaze_ros.Arm("mujoco", "gen3_dual_2f85", real_time=False) as arm:
    for place in (arm.world, arm.scene):  # the truth, and what the planner knows
        place.add("table", (0.6, 0, 0.08), box=(0.4, 1.2, 0.04))
        place.add("bar", (0.55, 0.35, 0.12), box=BAR, mass=0.2)

    arm.run(
        [
            steps.pick("bar", gripper="left"),
            steps.move(pose((0.5, 0.1, 0.4)), link="bar"),
            steps.pick("bar", gripper="right"),  # the left hand lets go once the right one holds the bar
            steps.move("home"),
        ]
    )
    print("The grippers are at", arm.state.grippers)
    print("The bar is at", arm.world.pose("bar")[:3, 3].round(3), "and the arms have touched", arm.world.touched)
