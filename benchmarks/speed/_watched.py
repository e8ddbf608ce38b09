"""A command that also writes its longest time without progress to a file: FILE ARGUMENT..."""

import sys
import time
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from nwb_theta.cli import main

if __name__ == "__main__":
    moments = [time.perf_counter()]
    with patch(
        "rich.progress.Progress.update", lambda *_, **__: moments.append(time.perf_counter())
    ):
        code = main(sys.argv[2:])
    moments.append(time.perf_counter())
    Path(sys.argv[1]).write_text(str(max(after - before for before, after in pairwise(moments))))
    raise SystemExit(code)
