"""numba refuses to import a function whose compiled code it has nowhere to keep."""

import atexit
import os
import shutil
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_dir

_SETTING = "NUMBA_CACHE_DIR"


def provide_numba_cache() -> None:
    """Where none of numba's own places is writable, as in a container, give it a temporary one.

    That is new for each run, since numba executes what it finds there.
    """
    places = os.environ.get(_SETTING), Path(__file__).parent / "__pycache__"
    if any(_is_writable(Path(x)) for x in (*places, user_cache_dir("numba", False)) if x):
        return
    folder = os.environ[_SETTING] = tempfile.mkdtemp(prefix="nwb-theta-numba-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if numba := sys.modules.get("numba"):
        numba.config.CACHE_DIR = folder


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True
