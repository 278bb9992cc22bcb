"""How large an input may be. Each is well above real use, and keeps a refusal quick. docs/limits.md lists them."""

from blaze_ros.errors import BlazeError

MEGABYTE = 1 << 20
LARGEST_FILE = 128 * MEGABYTE
LARGEST_YAML = 16 * MEGABYTE
DEEPEST_NESTING = 32
MOST_VALUES = 1_000_000  # in a document, with every alias written out
MOST_OBSTACLES = 20_000  # shapes
MOST_CARRIED = 100  # shapes
MOST_TRIANGLES = 1_000_000  # in a scene
MOST_CELLS = 2_000_000  # that are occupied, in a map that is sent or read
MOST_GRID_CELLS = 200_000_000  # of any kind, in the map that cameras keep
MOST_CLOUD_POINTS = 10_000_000
MOST_MARGINS = 100
MOST_GOALS = 1000
MOST_VIA_POINTS = 200
MOST_TASK_STEPS = 1000
MOST_GRASPS = 10_000  # of one step
MOST_WAYPOINTS = 10_000  # of a Cartesian path
LONGEST_DURATION = 3600.0  # s


def check_count(count: int, most: int, what: str) -> None:
    """Raise BlazeError if there are more than `most`. `what` is the plural of what was counted."""
    if count > most:
        raise BlazeError(f"there are {count:,} {what}, and at most {most:,} are allowed")
