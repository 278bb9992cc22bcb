"""Jog the tool from the keyboard. The arm moves while a key is held, and halts by itself before what is in the way.

scripts/run blaze up --scene examples/shelf.scene
scripts/run python examples/13_keyboard_jog.py
"""

import os
import select
import sys
import termios
import time
import tty

import rclpy
from geometry_msgs.msg import TwistStamped
from moveit_msgs.msg import ServoStatus
from moveit_msgs.srv import ServoCommandType

# Each key's part of the twist, its axis of the base, and its sign.
KEYS = {
    **{"w": ("linear", "x", 1), "s": ("linear", "x", -1), "a": ("linear", "y", 1), "d": ("linear", "y", -1)},
    **{"r": ("linear", "z", 1), "f": ("linear", "z", -1), "q": ("angular", "z", 1), "e": ("angular", "z", -1)},
}
SPEED = 0.25  # of the servo's scales, which are 0.4 m/s and 0.8 rad/s
PERIOD = 0.02  # s between two commands
HOLD = 0.15  # s for which a key press lasts. A terminal reports no release, but repeats a held key faster than this.


def command_for(key):
    """The twist for a key, or a zero twist for an unknown key. Its stamp of 0 means now."""
    command = TwistStamped()
    command.header.frame_id = "base_link"
    if key in KEYS:
        part, axis, sign = KEYS[key]
        setattr(getattr(command.twist, part), axis, sign * SPEED)
    return command


def choose_twists(node):
    """Select twists as the command type. The servo ignores commands until a type is selected."""
    switch = node.create_client(ServoCommandType, "servo_node/switch_command_type")
    for _ in range(10):
        answer = switch.call_async(ServoCommandType.Request(command_type=ServoCommandType.Request.TWIST))
        rclpy.spin_until_future_complete(node, answer, timeout_sec=1.0)
        if answer.done():
            return
    raise SystemExit("The servo does not answer. Start it with: blaze up")


def jog(node):
    """Send twists until x is pressed, and show the servo's status."""
    twists = node.create_publisher(TwistStamped, "servo_node/delta_twist_cmds", 1)
    node.create_subscription(ServoStatus, "servo_node/status", lambda s: print(f"\r\033[K{s.message}", end=""), 1)
    print("w s: forwards and back   a d: left and right   r f: up and down   q e: turn   x: quit", flush=True)
    key, pressed = "", 0.0
    while key != "x":
        if select.select([sys.stdin], [], [], PERIOD)[0]:
            key, pressed = os.read(sys.stdin.fileno(), 100).decode(errors="ignore")[-1:] or "x", time.monotonic()
        twists.publish(command_for(key if time.monotonic() < pressed + HOLD else ""))
        rclpy.spin_once(node, timeout_sec=0)
        sys.stdout.flush()


def main():
    """Read keys as they are pressed, and leave the terminal as it was."""
    if not sys.stdin.isatty():
        raise SystemExit("This needs a terminal.")
    rclpy.init()
    node = rclpy.create_node("keyboard_jog")
    choose_twists(node)
    usual = termios.tcgetattr(sys.stdin)
    try:
        tty.setcbreak(sys.stdin)
        jog(node)
    except KeyboardInterrupt:
        pass
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSADRAIN, usual)
        print()


if __name__ == "__main__":
    main()
