"""Real footage for the tests that measure quality. It is not part of the repository."""

import os
from pathlib import Path

import pytest

FOOTAGE = Path(
    os.environ.get("BGSUB_FOOTAGE") or Path(__file__).resolve().parents[2] / "shared" / "data"
)

needs_footage = pytest.mark.skipif(
    not (FOOTAGE / "scenes").is_dir(),
    reason=f"no real footage at {FOOTAGE}; set BGSUB_FOOTAGE to its folder",
)
