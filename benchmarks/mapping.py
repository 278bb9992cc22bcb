"""How long a depth frame takes to enter the map, and how time and memory grow.

scripts/run python benchmarks/mapping.py
"""

import time
import tracemalloc
from pathlib import Path

import numpy as np

import blaze_ros

DOWN = [0, 0.6, 0, 1.2, 0, 1.34, 0]
INTRINSICS = (360.0, 360.0, 239.5, 134.5)
FRAMES = 10_000
NOISE = 0.005  # of the depth


def noisy_images(distance):
    """Some frames (270, 480) [mm] of a rolling surface at about a distance [m]."""
    v, u = np.mgrid[:270, :480]
    depths = 1000 * distance * (1 + 0.1 * np.sin(u / 40) * np.cos(v / 30))
    noises = np.random.default_rng(0).normal(1, NOISE, (7, *depths.shape))
    return (depths * noises).astype(np.uint16)


def frame_times(planner, images, count):
    """Milliseconds for each frame of a wrist camera that swings from side to side."""
    times = []
    for number in range(count):
        q = [np.sin(number / 50), *DOWN[1:5], 0.2, 0]
        camera = planner.fk(q, "camera_depth_frame")
        began = time.perf_counter()
        planner.scene.map.add_depth(images[number % len(images)], INTRINSICS, camera, q)
        times.append(1000 * (time.perf_counter() - began))
    return times[1:]


def resident_megabytes():
    """Of this process."""
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6


def main():
    """Measure frames at several distances, many frames, and ten times the cells."""
    for distance in (0.4, 1.0, 3.0):
        times = frame_times(blaze_ros.Planner(), noisy_images(distance), 200)
        print(f"a frame at {distance} m: {np.median(times):.1f} ms, 95th percentile {np.percentile(times, 95):.1f}")
    planner = blaze_ros.Planner()
    images = noisy_images(0.6)
    for tenth in range(1, 11):
        frame_times(planner, images, FRAMES // 10)
        if tenth in (1, 5, 10):
            print(f"after {tenth * FRAMES // 10:,} frames: {resident_megabytes():.0f} MB")
    for resolution in (0.02, 0.02 / 10 ** (1 / 3), 0.02 / 10**0.5):
        planner = blaze_ros.Planner()
        planner.scene.map.configure(resolution=resolution, radius=1.5)
        tracemalloc.start()
        frame_times(planner, images, 2)
        memory = tracemalloc.get_traced_memory()[0] / 1e6
        tracemalloc.stop()
        frame = np.median(frame_times(planner, images, 100))
        plan = np.median([planner.plan([-0.8, *DOWN[1:]], [0.8, *DOWN[1:]]).planning_time for _ in range(5)])
        cells = f"{(3 / resolution) ** 3:,.0f} cells, {len(planner.scene.map.cells):,} occupied"
        print(f"{cells}: a frame {frame:.1f} ms, a plan {1000 * plan:.1f} ms, {memory:.0f} MB")


if __name__ == "__main__":
    main()
