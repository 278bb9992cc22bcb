"""What the nodes use of rclpy's transport, in one process and on a stepped clock.

Parameters, names and messages are rclpy's own, and every message is serialised. All callbacks run on the test's thread,
while it spins. There is no discovery, and nothing is lost but what a full queue drops.
"""

import heapq
import inspect
import itertools
import math
from collections import defaultdict, deque
from contextlib import nullcontext
from enum import IntEnum
from functools import cache, partial
from types import SimpleNamespace

import rclpy
import rclpy.node
from rclpy.clock import ClockType
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future
from rclpy.time import Time

NAMESPACE = "stepped"
EPOCH = 1_000_000.0  # s: the wall time at the stepped clock's 0


class Turn(IntEnum):
    """The order in which rclpy's executor serves what it finds waiting."""

    TASK = 0
    ACTION = 1
    TIMER = 2
    MESSAGE = 3


def sent(message):
    """A message as its receiver gets it."""
    return deserialize_message(serialize_message(message), type(message))


async def called(callback, *arguments):
    """The result of a function or a coroutine function."""
    result = callback(*arguments)
    return await result if inspect.isawaitable(result) else result


class Graph:
    """All nodes, and what they offer by its full name. `log` has every line that they have logged."""

    def __init__(self, clock):
        self.clock = clock
        self.log = []
        self.nodes = {}
        self.publishers = defaultdict(list)
        self.subscriptions = defaultdict(list)
        self.servers = {}
        self.loop = None
        self._last_stamp = 0

    def stamp(self):
        """The wall time [ns], and later than any before it."""
        self._last_stamp = max(self._last_stamp + 1, round((EPOCH + self.clock.now) * 1e9))
        return self._last_stamp

    def spin_once(self, timeout):
        """Wait until some node has work, at most for a timeout [s], and do it."""
        held = [node.stepped_executor for node in self.nodes.values() if node.is_held]
        executors = dict.fromkeys(
            node.stepped_executor for node in self.nodes.values() if node.stepped_executor not in held
        )
        due = min(executor.next_due for executor in executors)
        self.clock.wait(min(timeout, due - self.clock.now), lambda: any(executor.has_work for executor in executors))
        for executor in executors:
            executor.run()


class Executor:
    """That of one node. Spinning it spins the whole graph."""

    def __init__(self, graph):
        self._graph = graph
        self._ready = []
        self._order = itertools.count()
        self._suspended = []
        self._is_woken = False
        self.timers = []
        self.services = []

    def add_node(self, node):
        self.services += node.stepped_executor.services  # those for its parameters
        node.stepped_executor = self

    def spin_once(self, timeout_sec):
        self._graph.spin_once(timeout_sec)

    def shutdown(self):
        for coroutine, _, _ in self._suspended:
            coroutine.close()

    def wake(self):
        self._is_woken = True

    def create_task(self, callback, *arguments, turn=Turn.TASK):
        future = Future(executor=self)
        heapq.heappush(self._ready, (turn, next(self._order), callback, arguments, future))
        return future

    @property
    def has_work(self):
        return self._ready or self._is_woken

    @property
    def next_due(self):
        return min((timer.due for timer in self.timers), default=math.inf)

    def run(self):
        for timer in self.timers:
            if timer.due <= self._graph.clock.now + 1e-9:
                timer.reset()
                self.create_task(timer.callback, turn=Turn.TIMER)
        while self.has_work:
            self._is_woken = False
            while self._ready:
                *_, callback, arguments, future = heapq.heappop(self._ready)
                self._resume(called(callback, *arguments), future)
            suspended = self._suspended
            self._suspended = []
            for coroutine, future, awaited in suspended:
                self._resume(coroutine, future, awaited)
            for service in self.services:
                service.serve()

    def _resume(self, coroutine, future, awaited=None):
        """Depending on rclpy's version, a coroutine that waits yields its future or nothing."""
        try:
            if awaited is None or awaited.done():
                awaited = coroutine.send(None)
            self._suspended.append((coroutine, future, awaited))
        except StopIteration as end:
            future.set_result(end.value)


class Timer:
    def __init__(self, clock, period, callback):
        self._clock = clock
        self._period = period
        self.callback = callback
        self.reset()

    def reset(self):
        self.due = self._clock.now + self._period

    def cancel(self):
        self.due = math.inf

    def is_canceled(self):
        return self.due == math.inf


class Handle(nullcontext):
    """The middleware's side of an entity, through which the nodes take what waits by themselves."""

    def __init__(self, **methods):
        super().__init__()
        vars(self).update(methods)


class Publisher:
    def __init__(self, graph, kind, topic, qos):
        self._graph = graph
        self._kind = kind
        self._topic = topic
        self.qos_profile = qos
        self.history = deque(maxlen=qos.depth if is_latched(qos) else 0)

    def publish(self, message):
        assert isinstance(message, self._kind | bytes)
        if not (subscriptions := self._matched()) and not self.history.maxlen:
            return
        packed = (message if isinstance(message, bytes) else serialize_message(message), self._graph.stamp())
        self.history.append(packed)
        for subscription in subscriptions:
            subscription.receive(*packed)

    def get_subscription_count(self):
        return len(self._matched())

    def reaches(self, subscription):
        offered = self.qos_profile
        wanted = subscription.qos_profile
        return (
            subscription.msg_type is self._kind
            and is_latched(offered) >= is_latched(wanted)
            and is_reliable(offered) >= is_reliable(wanted)
        )

    def _matched(self):
        return list(filter(self.reaches, self._graph.subscriptions[self._topic]))


class Subscription:
    def __init__(self, node, kind, callback, qos, group, raw):
        self._node = node
        self._inbox = deque(maxlen=qos.depth)
        self._is_attended = group is None or group.can_execute(self)
        self._wants_info = len(inspect.signature(callback).parameters) == 2
        self.msg_type = kind
        self.qos_profile = qos
        self.raw = raw
        self.callback = callback
        self.handle = Handle(take_message=self._take)

    def receive(self, data, stamp):
        self._inbox.append((data, {"source_timestamp": stamp, "received_timestamp": self._node.graph.stamp()}))
        if self._is_attended:
            self._node.stepped_executor.create_task(self._deliver, turn=Turn.MESSAGE)

    def _take(self, kind, raw):
        if not self._inbox:
            return None
        data, info = self._inbox.popleft()
        return (data if raw else deserialize_message(data, kind)), info

    async def _deliver(self):
        if taken := self._take(self.msg_type, self.raw):
            await called(self.callback, *(taken if self._wants_info else taken[:1]))


class Service:
    def __init__(self, node, kind, callback, group):
        self._node = node
        self._kind = kind
        self._callback = callback
        self._group = group
        self._requests = deque()
        self.handle = Handle(service_take_request=self._take)

    def call(self, request, answer):
        stamp = self._node.graph.stamp()
        header = SimpleNamespace(source_timestamp=stamp, received_timestamp=stamp, answer=answer)
        self._requests.append((sent(request), header))
        self._node.stepped_executor.wake()

    def serve(self):
        group = self._group
        while self._requests and (group is None or (group.can_execute(self) and group.beginning_execution(self))):
            self._node.stepped_executor.create_task(self._answer, *self._take())

    def send_response(self, response, header):
        header.answer(sent(response))

    def _take(self, _=None):
        return self._requests.popleft() if self._requests else (None, None)

    async def _answer(self, request, header):
        self.send_response(await called(self._callback, request, self._kind.Response()), header)


class Client:
    def __init__(self, node, name):
        self._node = node
        self._name = name

    def service_is_ready(self):
        return self._name in self._node.graph.servers

    def call_async(self, request):
        future, answer = self._node.expect()
        self._node.graph.servers[self._name].call(request, answer)
        return future


class Logger:
    def __init__(self, lines):
        self._lines = lines

    def info(self, words, once=False):
        if not (once and words in self._lines):
            self._lines.append(words)

    warning = error = fatal = info


class Node(rclpy.node.Node):
    """While it `is_held`, its executor does nothing, as if one callback took long."""

    def __init__(self, graph, name, **options):
        self.graph = graph
        self.stepped_executor = Executor(graph)
        self.is_held = False
        super().__init__(name, namespace=NAMESPACE, context=_context(), enable_rosout=False, **options)
        graph.nodes[name] = self

    def expect(self):
        """A future, and the function by which another node completes it."""
        future = Future(executor=self.stepped_executor)
        return future, partial(self.stepped_executor.create_task, future.set_result, turn=Turn.ACTION)

    def get_logger(self):
        return Logger(self.graph.log)

    def get_clock(self):
        if self.has_parameter("use_sim_time") and self.get_parameter("use_sim_time").value:
            return super().get_clock()
        return SimpleNamespace(now=lambda: Time(nanoseconds=self.graph.stamp(), clock_type=ClockType.ROS_TIME))

    def create_timer(self, period, callback, **_):
        self.stepped_executor.timers.append(Timer(self.graph.clock, period, callback))
        return self.stepped_executor.timers[-1]

    def create_publisher(self, kind, topic, qos):
        topic = self.resolve_topic_name(topic)
        self.graph.publishers[topic].append(Publisher(self.graph, kind, topic, _profile(qos)))
        return self.graph.publishers[topic][-1]

    def count_publishers(self, topic):
        return len(self.graph.publishers[self.resolve_topic_name(topic)])

    def create_subscription(self, kind, topic, callback, qos, *, callback_group=None, raw=False, **_):
        topic = self.resolve_topic_name(topic)
        subscription = Subscription(self, kind, callback, _profile(qos), callback_group, raw)
        self.graph.subscriptions[topic].append(subscription)
        for publisher in self.graph.publishers[topic]:
            if is_latched(subscription.qos_profile) and publisher.reaches(subscription):
                for packed in publisher.history:
                    subscription.receive(*packed)
        return subscription

    def destroy_subscription(self, subscription):
        for subscriptions in self.graph.subscriptions.values():
            if subscription in subscriptions:
                subscriptions.remove(subscription)

    def create_service(self, kind, name, callback, *, callback_group=None, **_):
        service = Service(self, kind, callback, callback_group)
        self.graph.servers[self.resolve_service_name(name)] = service
        self.stepped_executor.services.append(service)
        return service

    def create_client(self, kind, name):
        return Client(self, self.resolve_service_name(name))


def is_latched(qos):
    return qos.durability == DurabilityPolicy.TRANSIENT_LOCAL


def is_reliable(qos):
    return qos.reliability != ReliabilityPolicy.BEST_EFFORT


def _profile(qos):
    return QoSProfile(depth=qos) if isinstance(qos, int) else qos


@cache
def _context():
    """One node stays, or DDS would take its participant down after each test. That is slow, and can hang."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    context.keeper = rclpy.create_node("keeper", context=context, enable_rosout=False, start_parameter_services=False)
    return context
