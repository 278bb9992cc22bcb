"""The goal marker, driven by the messages of RViz's display and its client library."""

from geometry_msgs.msg import Point
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate
from visualization_msgs.srv import GetInteractiveMarkers

from blaze_ros.ros.convert.messages import xyz


class MarkerDisplay:
    def __init__(self, user):
        self._user = user
        self._updates = user.record(InteractiveMarkerUpdate, "goal_marker/update", 100)
        user.publisher("goal_marker/feedback", Feedback)
        first = user.call(GetInteractiveMarkers, "goal_marker/get_interactive_markers")
        (self._marker,) = first.markers
        self._number = first.sequence_number

    @property
    def marker(self):
        """As it is drawn now. RViz would start over if an update were missing."""
        while self._updates:
            update = self._updates.pop(0)
            if update.seq_num > self._number:
                assert (update.type, update.seq_num) == (update.UPDATE, self._number + 1)
                self._number += 1
                self._marker = update.markers[0] if update.markers else self._marker
                self._marker.pose = update.poses[0].pose if update.poses else self._marker.pose
        return self._marker

    @property
    def position(self):
        return xyz(self.marker.pose.position)

    def until_saying(self, words):
        self._user.until(lambda: words in " ".join(self.marker.description.split()), f"the marker to say '{words}'")

    def drag(self, position, *, lets_go=True):
        self._send(Feedback.MOUSE_DOWN, control_name="drag")
        self.marker.pose.position = Point(**dict(zip("xyz", map(float, position), strict=True)))
        for event in (Feedback.POSE_UPDATE, Feedback.MOUSE_UP)[: 1 + lets_go]:
            self._send(event, control_name="drag")

    def choose(self, title):
        (entry,) = (entry for entry in self.marker.menu_entries if entry.title == title)
        assert entry.command_type == entry.FEEDBACK
        self._send(Feedback.MENU_SELECT, menu_entry_id=entry.id)

    def _send(self, event, **fields):
        marker = self._marker
        feedback = Feedback(header=marker.header, marker_name=marker.name, pose=marker.pose, event_type=event, **fields)
        self._user.publish("goal_marker/feedback", feedback)
