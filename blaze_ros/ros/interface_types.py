"""Protocols for the service and action classes that rosidl generates, which have no common base class."""

from collections.abc import Mapping
from typing import Any, Protocol

MessageInfo = Mapping[str, int]  # a message's source_timestamp and received_timestamp [ns of wall time]


class ServiceType(Protocol):
    """A service's class, such as GetPositionIK."""

    Request: type[Any]
    Response: type[Any]


class ActionType(Protocol):
    """An action's class, such as MoveGroup."""

    Goal: type[Any]
    Feedback: type[Any]
    Result: type[Any]
