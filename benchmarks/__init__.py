"""Measurements. They borrow the tests' helpers for processes, hosts and bags."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "test"))
