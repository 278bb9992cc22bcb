"""The emulator's sockets."""

import contextlib
import selectors
import socket
import time
from collections.abc import Callable
from functools import partial
from typing import TextIO

from blaze_ros.arms.kortex.emulator.service import EmulatorClient, EmulatorService
from blaze_ros.arms.kortex.wire.frames import KortexFrame, for_stream, from_stream
from blaze_ros.errors import BlazeError

LOOPBACK = "127.0.0.1"
MAX_READ_SIZE = 1 << 16  # bytes

Readable = socket.socket | TextIO | int


class EmulatorServer:
    """The arm emulator's sockets on 127.0.0.1. `ports` are its TCP and UDP ports; asking for 0 takes a free one."""

    def __init__(self, service: EmulatorService, ports: tuple[int, int]) -> None:
        self.service = service
        tcp_port, udp_port = ports
        self._udp = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._listener = socket.create_server((LOOPBACK, tcp_port))
            self._udp.bind((LOOPBACK, udp_port))
        except OSError as error:
            raise BlazeError(
                f"cannot serve on ports {tcp_port} and {udp_port} of {LOOPBACK}: {error.strerror}"
            ) from None
        self.ports = self._listener.getsockname()[1], self._udp.getsockname()[1]
        self._selector = selectors.SelectSelector()  # the only one that waits for less than a millisecond
        self.watch(self._listener, self._accept)
        self.watch(self._udp, self._on_datagram)
        self._streams: dict[socket.socket, EmulatorClient] = {}
        self._senders: dict[tuple[str, int], EmulatorClient] = {}

    def watch(self, source: Readable, on_readable: Callable[[], None]) -> None:
        """Have the emulator's event loop call a function whenever a socket or a stream can be read."""
        self._selector.register(source, selectors.EVENT_READ, on_readable)

    def forget(self, source: Readable) -> None:
        """Remove a socket or a stream from those that the emulator's event loop watches."""
        self._selector.unregister(source)

    def spin_once(self) -> None:
        """Wait until a request comes or the emulated arm's next step is due, then advance it and serve the requests."""
        ready = self._selector.select(max(self.service.next_due - time.monotonic(), 0.0))
        now = time.monotonic()
        self.service.advance(now)
        for key, _ in ready:
            key.data()
        self.service.advance(now)  # sends what is due at once

    def _accept(self) -> None:
        stream, _ = self._listener.accept()
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        peer = EmulatorClient(
            send=lambda frame: stream.sendall(for_stream(frame)), hang_up=partial(self._close, stream)
        )
        self._streams[stream] = peer
        self.service.peers.append(peer)
        self.watch(stream, partial(self._on_stream, stream, peer, bytearray()))

    def _close(self, stream: socket.socket) -> None:
        if peer := self._streams.pop(stream, None):
            self.service.peers.remove(peer)
            self.forget(stream)
            stream.close()

    def _on_stream(self, stream: socket.socket, peer: EmulatorClient, buffer: bytearray) -> None:
        try:
            data = stream.recv(MAX_READ_SIZE)
            if not data:
                raise ConnectionError
            buffer += data
            for request in map(KortexFrame.unpack, from_stream(buffer)):
                self.service.on_call(peer, request)
        except (OSError, ValueError):
            self._close(stream)

    def _on_datagram(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            data, sender = self._udp.recvfrom(MAX_READ_SIZE)
            if sender not in self._senders:
                self._senders[sender] = EmulatorClient(send=lambda frame: self._udp.sendto(frame, sender))
                self.service.peers.append(self._senders[sender])
            self.service.on_datagram(self._senders[sender], KortexFrame.unpack(data))
