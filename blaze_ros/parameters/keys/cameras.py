"""The parameters of one camera, under MoveIt's names."""

from dataclasses import dataclass

from blaze_ros.errors import BlazeError
from blaze_ros.formats import schema
from blaze_ros.formats.models import key, optional_key, schema_of
from blaze_ros.perception.camera_frame import DEFAULT_PADDING, DEFAULT_RANGE

KINOVA_DEPTH = "camera/depth/image_raw"  # as kinova_vision has it


@dataclass(frozen=True)
class CameraKeys:
    """The parameters of one camera: its topic, and how its frames are read. Lengths are in m, and `delay` is in s."""

    point_cloud_topic: str | None = optional_key(schema.name)
    image_topic: str | None = optional_key(schema.name)
    camera_info_topic: str | None = optional_key(schema.name)
    max_range: float = key(schema.LENGTH, default=DEFAULT_RANGE)
    min_range: float = key(schema.NOT_NEGATIVE, default=0.0)
    point_subsample: int = key(schema.whole_number_in(1, 1000), default=1)
    padding_offset: float = key(schema.number(0, 1), default=DEFAULT_PADDING)
    max_update_rate: float = key(schema.NOT_NEGATIVE, default=0.0)
    delay: float = key(schema.number(0, 1), default=0.0)
    rectified: bool | None = optional_key(schema.flag)

    @property
    def is_rectified(self) -> bool:
        """Whether the camera's images have no lens distortion left. By default, if their topic's name says so."""
        by_name = "rect" in self.topic.rpartition("/")[2].split("_")
        return by_name if self.rectified is None else self.rectified

    @property
    def topic(self) -> str:
        """The topic of the camera's point clouds or depth images."""
        return self.point_cloud_topic or self.image_topic or ""

    @property
    def info_topic(self) -> str:
        """The camera_info topic of a depth image. By default it is in the image topic's namespace."""
        folder, slash, _ = self.topic.rpartition("/")
        return self.camera_info_topic or f"{folder}{slash}camera_info"

    def checked(self) -> "CameraKeys":
        """These parameters, once checked. Raises BlazeError unless they describe exactly one camera."""
        if bool(self.point_cloud_topic) == bool(self.image_topic):
            raise BlazeError("needs either a point_cloud_topic or an image_topic")
        if self.point_cloud_topic and (self.camera_info_topic or self.rectified is not None):
            raise BlazeError("camera_info_topic and rectified are for an image_topic, and this camera sends clouds")
        if self.min_range >= self.max_range:
            raise BlazeError(f"its min_range of {self.min_range:g} leaves nothing below its max_range")
        return self


check_camera = schema.converted(schema_of(CameraKeys), CameraKeys.checked)
