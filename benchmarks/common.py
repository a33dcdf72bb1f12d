"""Where the reference cases are."""

import os
from pathlib import Path

SHARED = Path(os.environ.get("SPLITWOOD_SHARED", Path(__file__).parents[2] / "shared"))
