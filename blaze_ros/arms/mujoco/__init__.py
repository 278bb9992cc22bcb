"""An arm in MuJoCo, with contacts, loose objects and a camera. It needs the extra `mujoco`."""
