"""Converting occupancy maps to and from octomap_msgs."""

import array

from octomap_msgs.msg import Octomap, OctomapWithPose
from std_msgs.msg import Header

from blaze_ros.model.arrays import Floats
from blaze_ros.model.scene.voxel_map import VoxelMap
from blaze_ros.perception.octree import TREE_TYPE, decode_octree, encode_octree
from blaze_ros.ros.convert.messages import pose_message, pose_of


def map_of(message: OctomapWithPose, base_from_header: Floats) -> VoxelMap:
    """The occupancy map of an OctomapWithPose message, in the base frame. Raises BlazeError if it is malformed."""
    tree = message.octomap
    pose = base_from_header @ pose_of(message.origin, "the octomap")
    return decode_octree(
        tree.data.tobytes(), kind=tree.id, is_binary=tree.binary, resolution=tree.resolution, pose=pose
    )


def map_message(voxel_map: VoxelMap, base: str) -> OctomapWithPose:
    """An occupancy map as an OctomapWithPose in the frame `base`, in the full encoding that MoveIt sends."""
    header = Header(frame_id=base)
    data = array.array("b", encode_octree(voxel_map))
    tree = Octomap(header=header, binary=False, id=TREE_TYPE, resolution=voxel_map.resolution, data=data)
    return OctomapWithPose(header=header, origin=pose_message(voxel_map.pose), octomap=tree)
