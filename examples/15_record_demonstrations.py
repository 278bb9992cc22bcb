"""Record three picks in MuJoCo as a LeRobot data set: python examples/15_record_demonstrations.py FOLDER

It needs the extras `lerobot` and `mujoco`.
"""

import sys

from blaze_ros import Arm, Recorder, pose

DOWN = (1, 0, 0, 0)

with Arm("mujoco", "gen3_2f85", real_time=False) as arm:
    for place in (arm.world, arm.scene):
        place.add("table", (0.7, 0, -0.02), box=(1, 1, 0.04))
    cameras = {"wrist": lambda: arm.world.camera(size=(160, 90))}
    with Recorder(arm, sys.argv[1], fps=30, cameras=cameras) as recorder:
        for y in (-0.05, 0.0, 0.05):
            arm.grip("open")
            arm.move(pose((0.45, 0, 0.2), DOWN), link="grasp_link")
            arm.world.add("cube", (0.45, y, 0.02), box=(0.04, 0.04, 0.04), mass=0.1, color=(1, 0, 0))
            above, around = pose((0.45, y, 0.12), DOWN), pose((0.45, y, 0.038), DOWN)
            with recorder.episode("Lift the red cube") as episode, arm.servo(link="grasp_link") as servo:
                for target, grip in ((above, "open"), (around, "closed"), (above, "closed")):
                    servo.chunk([0.8], [target], grip=grip)
                    servo.wait()
                if arm.world.pose("cube")[2, 3] < 0.08:
                    episode.discard()
            print("discarded" if episode.index is None else f"episode {episode.index} has {episode.length} frames")
            arm.world.remove("cube")
