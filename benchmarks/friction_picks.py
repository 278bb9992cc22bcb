"""Seeded picks of a loose box in MuJoCo: as planned, with the box gone, and with it taken out of the fingers."""

import argparse
import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.friction_picks import is_right, run_pick


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    seeds = range(parser.parse_args().seeds)
    for mishap, title in ((None, "moved"), ("gone", "failed at the grasp"), ("taken", "failed for a dropped load")):
        endings = [run_pick(seed, mishap) for seed in seeds]
        print(f"{sum(is_right(ending, mishap) for ending in endings)} of {len(seeds)} {title}", flush=True)
        if mishap is None:
            misses = 1000 * np.array([ending.miss for ending in endings])
            print(f"  from the goal: median {np.median(misses):.1f} mm, at most {misses.max():.1f} mm")
        if mishap == "taken":
            delays = [ending.delay for ending in endings]
            print(f"  from the loss to rest: median {np.median(delays):.2f} s, at most {max(delays):.2f} s")
        for seed, ending in zip(seeds, endings, strict=True):
            if not is_right(ending, mishap):
                print(f"  seed {seed}: {ending}", flush=True)


if __name__ == "__main__":
    main()
