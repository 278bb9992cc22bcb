"""The size limits of inputs, which docs/limits.md lists. Each is well above real use, and keeps a refusal quick."""

from blaze_ros.errors import BlazeError

MEGABYTE = 1 << 20
MAX_FILE_SIZE = 128 * MEGABYTE
MAX_YAML_SIZE = 16 * MEGABYTE
MAX_NESTING = 32
MAX_VALUES = 1_000_000  # in a document, with every alias written out
MAX_OBSTACLES = 20_000  # shapes
MAX_ATTACHED_SHAPES = 100  # shapes
MAX_TRIANGLES = 1_000_000  # in a scene
MAX_OCCUPIED_CELLS = 2_000_000  # that are occupied, in a map that is sent or read
MAX_GRID_CELLS = 200_000_000  # of any kind, in the map that cameras keep
MAX_CLOUD_POINTS = 10_000_000
MAX_MARGINS = 100
MAX_GOALS = 1000
MAX_VIA_POINTS = 200
MAX_TASK_STEPS = 1000
MAX_GRASPS = 10_000  # of one step
MAX_WAYPOINTS = 10_000  # of a Cartesian path
MAX_DURATION = 3600.0  # s


def check_count(count: int, most: int, what: str) -> None:
    """Raise BlazeError if `count` exceeds `most`. `what` names the counted things, in the plural."""
    if count > most:
        raise BlazeError(f"there are {count:,} {what}, and at most {most:,} are allowed")
