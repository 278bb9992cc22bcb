"""rclpy's action servers and clients, for the nodes of a stepped graph."""

import itertools
from functools import partial
from types import SimpleNamespace

from action_msgs.msg import GoalStatus
from rclpy.action import CancelResponse, GoalResponse

from support.stepped_ros import Turn, called, sent

_numbers = itertools.count()


class ServerGoal:
    """A goal as its server sees it. Its status may change only as rclpy allows."""

    def __init__(self, server, request, hear_feedback):
        self._server = server
        self._hear_feedback = hear_feedback
        self._response = None
        self._askers = []
        self.request = request
        self.goal_id = SimpleNamespace(uuid=next(_numbers).to_bytes(16, "big"))
        self.status = GoalStatus.STATUS_EXECUTING

    @property
    def is_active(self):
        return self.status in (GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING)

    @property
    def is_cancel_requested(self):
        return self.status == GoalStatus.STATUS_CANCELING

    def execute(self):
        self._server.node.stepped_executor.create_task(self._execute)

    def publish_feedback(self, feedback):
        self._hear_feedback(SimpleNamespace(feedback=sent(feedback)))

    def succeed(self):
        self._end(GoalStatus.STATUS_SUCCEEDED)

    def abort(self):
        self._end(GoalStatus.STATUS_ABORTED)

    def canceled(self):
        assert self.is_cancel_requested
        self._end(GoalStatus.STATUS_CANCELED)

    def on_cancel(self, answer):
        if self.status == GoalStatus.STATUS_EXECUTING and self._server.on_cancel(self) == CancelResponse.ACCEPT:
            self.status = GoalStatus.STATUS_CANCELING
        answer(None)

    def on_result_request(self, answer):
        if self._response:
            answer(self._response)
        else:
            self._askers.append(answer)

    def _end(self, status):
        assert self.is_active
        self.status = status

    async def _execute(self):
        result = await called(self._server.serve, self)
        assert not self.is_active
        self._response = SimpleNamespace(status=self.status, result=sent(result))
        for answer in self._askers:
            answer(self._response)


class ActionServer:
    def __init__(self, node, kind, name, serve, **options):
        self.node = node
        self.kind = kind
        self.serve = serve
        self.on_cancel = options.get("cancel_callback", lambda _: CancelResponse.REJECT)
        self.result_timeout = options.get("result_timeout", 900)
        self._on_goal = options.get("goal_callback", lambda _: GoalResponse.ACCEPT)
        self._on_accepted = options.get("handle_accepted_callback", ServerGoal.execute)
        node.graph.servers[node.resolve_topic_name(name)] = self

    def post(self, callback, *arguments):
        self.node.stepped_executor.create_task(callback, *arguments, turn=Turn.ACTION)

    async def admit(self, request, hear_feedback, answer):
        if await called(self._on_goal, request) != GoalResponse.ACCEPT:
            answer(None)
            return
        goal = ServerGoal(self, request, hear_feedback)
        answer(goal)
        await called(self._on_accepted, goal)


def served_action_type(node, action):
    server = node.graph.servers.get(node.resolve_topic_name(action))
    return server and server.kind.__name__


class ClientGoal:
    """A goal as its client sees it."""

    def __init__(self, node, server, goal):
        self._node = node
        self._server = server
        self._goal = goal
        self.accepted = goal is not None

    def get_result_async(self):
        return self._ask(self._goal.on_result_request)

    def cancel_goal_async(self):
        return self._ask(self._goal.on_cancel)

    def _ask(self, serve):
        future, answer = self._node.expect()
        self._server.post(serve, answer)
        return future


class ActionClient:
    def __init__(self, node, kind, name, **_):
        self._node = node
        self._name = node.resolve_topic_name(name)

    def server_is_ready(self):
        return self._name in self._node.graph.servers

    def send_goal_async(self, goal, feedback_callback=lambda _: None):
        node = self._node
        server = node.graph.servers[self._name]
        future, answer = node.expect()
        hear_feedback = partial(node.stepped_executor.create_task, feedback_callback, turn=Turn.ACTION)
        server.post(server.admit, sent(goal), hear_feedback, lambda goal: answer(ClientGoal(node, server, goal)))
        return future
