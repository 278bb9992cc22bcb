"""The wire, the emulator's behaviour, and the driver's conventions. Every connection goes to 127.0.0.1."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.emulator import emulator
from support.rig import plant_of

from blaze_ros.arms.interface import ArmError
from blaze_ros.arms.kortex.base import KortexBase
from blaze_ros.arms.kortex.codes import ControlMode, ServoingMode
from blaze_ros.arms.kortex.cyclic import CyclicChannel
from blaze_ros.arms.kortex.feedback import CyclicFeedback
from blaze_ros.arms.kortex.tcp_session import TcpSession
from blaze_ros.arms.kortex.udp_session import UdpSession
from blaze_ros.arms.kortex.wire.codec import decode, encode
from blaze_ros.arms.kortex.wire.commands import pack_command, pack_gripper
from blaze_ros.arms.kortex.wire.frames import REQUEST, RESPONSE, KortexFrame, for_stream, from_stream
from blaze_ros.model.plant import RigidBodies

pytestmark = pytest.mark.realtime

HOME = [0, 0.26, 3.14, -2.27, 0, 0.96, 1.57]
PLANT = plant_of("heavy")
# What Kinova's client sends to log in as u, with the password pw.
LOGIN = bytes.fromhex("0a140d0000001115010000001d01000110250d000000120d0a017510904e1a02707720d00f")


@pytest.fixture(scope="module")
def arm():
    with emulator() as emulated:
        yield emulated


def test_the_codec_reads_and_writes_a_frame_of_the_real_client():
    frame = KortexFrame.unpack(LOGIN)
    assert frame[:4] == (REQUEST, 1, 1, 1)
    login = {
        "username": "u",
        "password": "pw",
        "session_inactivity_timeout": 10000,
        "connection_inactivity_timeout": 2000,
    }
    assert decode("CreateSessionInfo", frame.payload) == login
    assert frame._replace(payload=encode("CreateSessionInfo", login)).pack() == LOGIN


def test_angles_run_from_0_to_360_and_torque_has_the_opposite_sign(arm):
    with closing(UdpSession(arm.address)) as udp_session:
        payload = udp_session.call("RefreshFeedback", b"", 0.5)
    assert len(payload) > 500  # as long as a real arm's, which matters for the time that it takes to read
    parts = decode("Feedback", payload)["actuators"]
    gravity = RigidBodies(PLANT).gravity_torque(np.array(HOME))
    assert [part["position"] for part in parts][1:4] == pytest.approx([15, 180, 230], abs=0.2)
    assert [part["torque"] for part in parts] == pytest.approx(-gravity, abs=1e-3)
    with closing(CyclicChannel(arm.address, PLANT)) as cyclic:
        state = cyclic.observe(0.5)
    assert (state.position, state.torque) == (pytest.approx(HOME, abs=1e-4), pytest.approx(gravity, abs=1e-3))


def test_refusals_come_as_words(arm):
    with pytest.raises(ArmError, match="invalid password") as refusal:
        TcpSession(replace(arm.address, password="a wrong one"))
    assert "a wrong one" not in str(refusal.value) + repr(replace(arm.address, password="a wrong one"))
    with pytest.raises(ArmError, match="7 joints, and the robot's model has 6"):
        KortexBase(arm.address, 6)
    with closing(TcpSession(arm.address)) as link, pytest.raises(ArmError, match="invalid device"):
        link.call("SetControlMode", {"control_mode": ControlMode.POSITION}, device=0)
    with closing(CyclicChannel(arm.address, PLANT)) as cyclic:
        with pytest.raises(ArmError, match="wrong servoing mode"):
            [cyclic.command(np.zeros(7)) for _ in range(50)]
        with pytest.raises(ArmError, match="not finite"):
            cyclic.command(np.full(7, np.nan))


def test_an_arm_that_is_absent_or_mute_is_an_error_and_no_hang(arm):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = replace(arm.address, port=mute.getsockname()[1])
        with pytest.raises(ArmError, match="did not answer CreateSession"):
            TcpSession(address)
    with pytest.raises(ArmError, match=r"cannot reach the arm at 127\.0\.0\.1"):
        TcpSession(address)


@pytest.mark.parametrize("ending", [b"", b"this is not the protocol"], ids=["hung up", "garbled"])
def test_a_session_logs_in_as_kinovas_client_does_stays_alive_in_a_long_call_and_notices_its_end(arm, ending):
    def frames_of(stream):
        buffer = bytearray()
        while data := stream.recv(4096):
            buffer += data
            yield from from_stream(buffer)

    def use(address):
        with closing(TcpSession(address)) as link:
            link.call("ValidateWaypointList", timeout=60)

    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor(1) as client:
        call = client.submit(use, replace(arm.address, port=server.getsockname()[1], username="u", password="pw"))
        with server.accept()[0] as stream:
            frames = frames_of(stream)
            assert next(frames) == LOGIN
            for byte in for_stream(KortexFrame(RESPONSE, 1, 1, 1, session=9).pack()):
                stream.sendall(bytes([byte]))
            later = [KortexFrame.unpack(next(frames)) for _ in range(2)]
            assert {(frame.service, frame.function, frame.session) for frame in later} == {(2, 235, 9), (1, 3, 9)}
            stream.sendall(ending)
            if not ending:
                stream.shutdown(socket.SHUT_WR)
            assert "has closed the connection" in str(call.exception())


def test_the_emulator_outlives_noise_and_bad_commands(arm):
    with (
        socket.create_connection(("127.0.0.1", arm.address.port)) as stream,
        socket.socket(type=socket.SOCK_DGRAM) as datagrams,
    ):
        stream.sendall(b"this is not the protocol")
        for end in range(len(LOGIN)):
            datagrams.sendto(LOGIN[:end], ("127.0.0.1", arm.address.port_realtime))
    assert "did you mean 'loss'" in arm.tell("los 1")
    assert "no joint 9" in arm.tell("fault 9")
    assert "from 0 to 1" in arm.tell("loss much")
    assert arm.truth()["state"] == "ready"


def test_without_frames_the_last_torque_stays_until_the_following_error_trips():
    with (
        emulator() as arm,
        closing(KortexBase(arm.address, 7)) as base,
        closing(CyclicChannel(arm.address, PLANT)) as cyclic,
    ):
        base.set_servoing(ServoingMode.LOW_LEVEL)
        arm.until(lambda truth: truth["state"] == "low_level")
        cyclic.command(np.zeros(7))
        base.set_control(4, ControlMode.TORQUE)
        fallen = arm.until(lambda truth: truth["state"] == "in_fault")["position"][3] - HOME[3]
        assert 5 <= np.degrees(abs(fallen)) < 6
        cyclic.observe(0.5)
        assert cyclic.feedback.describe_faults() == "joint 4: following error; base: joint fault"
        with pytest.raises(ArmError, match="robot in fault"):
            [cyclic.command(np.zeros(7)) for _ in range(50)]


def test_lost_late_and_duplicate_replies_only_age_the_state(arm):
    with closing(CyclicChannel(arm.address, PLANT)) as cyclic:
        for command in ("loss 1", "delay 0.1"):
            arm.tell(command)
            assert all(cyclic.observe().age > 0 for _ in range(80 if command == "loss 1" else 5))
            arm.tell(f"{command.split()[0]} 0")
        arm.tell("duplicates 1")
        time.sleep(0.2)  # at least, so that the late replies are waiting
        assert all(cyclic.observe(0.5).age == 0 for _ in range(20))
        arm.tell("duplicates 0")


def test_unknown_fault_bits_are_shown_too():
    calm = {"position": 1.0}
    hot = {"fault_bank_a": 0x20000 | 0x40000000, "fault_bank_b": 0x4}
    assert CyclicFeedback(encode("Feedback", {"actuators": [calm]})).describe_faults() == ""
    words = CyclicFeedback(encode("Feedback", {"actuators": [calm, hot]})).describe_faults()
    assert words == "joint 2: maximum motor temperature, bank A 0x40000000, bank B 0x4"


def test_the_quick_reader_agrees_with_the_codec_whichever_fields_are_left_out():
    """Protobuf leaves out each zero, so messages of one length can have their numbers in different places."""
    rng = np.random.default_rng(0)
    fields = ("position", "velocity", "torque", "current_motor", "temperature_motor")
    for _ in range(500):
        values = rng.normal(size=(7, 5)).astype(np.float32) * (rng.random((7, 5)) < 0.7)
        joints = [dict(zip(fields, row, strict=True), status_flags=1) for row in values.tolist()]
        feedback = CyclicFeedback(encode("Feedback", {"actuators": joints}))
        read = [feedback.angles, feedback.speeds, feedback.torques, feedback.temperatures]
        assert (np.transpose(read) == values[:, [0, 1, 2, 4]]).all()


def test_the_quick_writer_agrees_with_the_codec():
    command = decode("Command", pack_command(513, [10.0, 350.0], [0.0, -2.5], pack_gripper(40.0, 30.0)))
    assert command["frame_id"] == command["interconnect"]["command_id"]["identifier"] == 513
    assert [(part["position"], part["torque_joint"]) for part in command["actuators"]] == [(10, 0), (350, -2.5)]
    (motor,) = command["interconnect"]["gripper_command"]["motor_cmd"]
    assert (motor["position"], motor["force"]) == (40, 30)
