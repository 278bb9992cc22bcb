"""Robot descriptions of our own, in the shapes that labs have them."""

from pathlib import Path

INERTIA = '<inertial><mass value="0.3"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3" ixy="0" ixz="0" iyz="0"/></inertial>'


def link(name, size=None, at="0 0 0", geometry=None):
    geometry = geometry or (size and f'<box size="{size}"/>')
    shape = f'<collision><origin xyz="{at}"/><geometry>{geometry}</geometry></collision>' if geometry else ""
    return f'<link name="{name}">{INERTIA if shape else ""}{shape}</link>'


def joint(name, parent, child, at="0 0 0", axis=None, span=(-2, 2), kind="revolute", more=""):
    ends = f'<parent link="{parent}"/><child link="{child}"/><origin xyz="{at}"/>'
    if axis is None:
        return f'<joint name="{name}" type="fixed">{ends}</joint>'
    limit = f'<limit lower="{span[0]}" upper="{span[1]}" effort="60" velocity="1"/>' if span else ""
    return f'<joint name="{name}" type="{kind}">{ends}<axis xyz="{axis}"/>{limit}{more}</joint>'


def robot(*parts):
    return f'<robot name="lab">{"".join(parts)}</robot>'


def pose(name, group, **positions):
    values = "".join(f'<joint name="{joint}" value="{value}"/>' for joint, value in positions.items())
    return f'<group_state name="{name}" group="{group}">{values}</group_state>'


# At zero it stands upright, with tcp at a height of 0.9 m.
ARM = "".join(
    [
        link("stand"),
        link("turret"),
        link("upper", "0.04 0.04 0.3", "0 0 0.2"),
        link("fore", "0.04 0.04 0.25", "0 0 0.175"),
        link("tcp"),
        link("z_camera"),
        joint("yaw", "stand", "turret", "0 0 0.1", "0 0 1"),
        joint("shoulder", "turret", "upper", "0 0 0.1", "0 1 0"),
        joint("elbow", "upper", "fore", "0 0 0.4", "0 1 0"),
        joint("flange", "fore", "tcp", "0 0 0.3"),
        joint("z_mount", "fore", "z_camera", "0.1 0 0.2"),
    ]
)
# Two fingers that slide apart along y, each by up to 4 cm.
HAND = "".join(
    [
        link("left", "0.02 0.01 0.06", "0 0.005 0.04"),
        link("right", "0.02 0.01 0.06", "0 -0.005 0.04"),
        joint("grip", "tcp", "left", axis="0 1 0", span=(0, 0.04), kind="prismatic"),
        joint(
            "follower", "tcp", "right", axis="0 -1 0", span=(0, 0.04), kind="prismatic", more='<mimic joint="grip"/>'
        ),
    ]
)
# A boom beside the arm. At zero it points away, and at a half turn it lies across the arm's way.
BOOM = link("boom", "0.5 0.04 0.04", "0.25 0 0") + joint("swing", "stand", "boom", "0.9 0 0.55", "0 0 1", (-3.2, 3.2))
CHAIN = '<group name="arm"><chain base_link="stand" tip_link="tcp"/></group>'
GROUPS = "".join(
    [
        '<group name="everything"><group name="arm"/><group name="side"/></group>',
        '<group name="hand"><link name="left"/><link name="right"/></group>',
        '<group name="side"><joint name="swing"/></group>',
        '<group name="arm"><chain base_link="stand" tip_link="tcp"/></group>',
        '<group name="arm_and_hand"><group name="arm"/><group name="hand"/></group>',
        '<end_effector name="tool" group="hand" parent_link="tcp" parent_group="arm"/>',
        pose("home", "side", swing=1),
        pose("home", "arm", yaw=0, shoulder=0.2, elbow=0.4),
        pose("open", "hand", grip=0.035),
        pose("close", "hand", grip=0),
    ]
)


def described(folder, urdf, srdf=None, name="lab"):
    """Write a URDF and perhaps an SRDF of some parts. Returns the URDF's path."""
    path = Path(folder, f"{name}.urdf")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(robot(urdf))
    if srdf is not None:
        path.with_suffix(".srdf").write_text(robot(srdf))
    return str(path)


def moveit_folder(folder, urdf=ARM, **files):
    """Write a MoveIt configuration with the group `arm`, and YAML files by their stems. Returns its path."""
    described(folder / "config", urdf, CHAIN)
    for stem, text in files.items():
        (folder / "config" / f"{stem}.yaml").write_text(text)
    return str(folder)
