import os
from importlib.util import find_spec

os.environ["HF_HUB_OFFLINE"] = "1"
# scripts/test-lerobot runs these.
collect_ignore = [] if find_spec("lerobot") else ["test_with_lerobot.py"]
