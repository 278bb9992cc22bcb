"""Parameters that earlier releases had. A stored file that names one still opens."""

import logging
from collections.abc import Mapping

# What holds today in place of each. That is what its value `true` did.
RETIRED = {
    "scales_are_caps": "a request always gets the lesser of its scaling factor and the node's scale",
    "chain_waypoints": "waypoints in their link's own frame are always chained, as in MoveIt",
}

logger = logging.getLogger("blaze_ros")


def without_retired_parameters(given: Mapping[str, object]) -> dict[str, object]:
    """Parameters without the retired ones, each of which draws a warning."""
    kept = {}
    for name, value in given.items():
        if behaviour := RETIRED.get(name.strip().lower()):
            logger.warning("The parameter %s has no effect any more: %s", name, behaviour)
        else:
            kept[name] = value
    return kept
