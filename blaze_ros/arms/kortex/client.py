"""Kinova's client, which no registry ships and which pins an old protobuf. It is imported only where it is used."""

import importlib
import os
from functools import cache
from importlib import metadata
from types import SimpleNamespace

from blaze_ros.arms.interface import ArmError

MODULES = {
    "tcp": "TCPTransport",
    "router": "RouterClient",
    "sessions": "SessionManager",
    "refusals": "Exceptions.KServerException",
    "base_calls": "autogen.client_stubs.BaseClientRpc",
    "control_calls": "autogen.client_stubs.ControlConfigClientRpc",
    "actuator_calls": "autogen.client_stubs.ActuatorConfigClientRpc",
    "session": "autogen.messages.Session_pb2",
    "base": "autogen.messages.Base_pb2",
    "control": "autogen.messages.ControlConfig_pb2",
    "actuator": "autogen.messages.ActuatorConfig_pb2",
}
BACKEND = "PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION"


@cache
def kortex() -> SimpleNamespace:
    """The modules of Kinova's Python client, by the names in MODULES. Raises ArmError with how to install it."""
    major, _, _ = (installed_version("protobuf") or "0").partition(".")
    if int(major) >= 4:
        os.environ[BACKEND] = "python"  # the only backend of a newer protobuf that reads the client's messages
    try:
        modules = {name: importlib.import_module(f"kortex_api.{path}") for name, path in MODULES.items()}
    except Exception as error:
        raise ArmError(
            f"Kinova's client, kortex_api, cannot be imported ({type(error).__name__}: {str(error).splitlines()[0]}). "
            "Get its wheel through the readme of Kinovarobotics/Kinova-kortex2_Gen3_G3L; it is not on PyPI. Then: "
            'pip install --no-deps kortex_api-*.whl && pip install "protobuf>=3.20" deprecated'
        ) from None
    return SimpleNamespace(**modules)


def installed_version(package: str) -> str | None:
    """The version of an installed Python package, or None if it is not installed."""
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
