"""What a command costs, in this checkout or in the first release."""

import math
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import psutil

RELEASE = "0.1.0"
_RELEASE_COMMIT = "61469bf"
_CHECKOUT = Path(__file__).parents[2]
_MOST_GB, _MOST_S = 8, 3600


@dataclass
class Usage:
    """Of one command, as seen twenty times a second."""

    seconds: float = 0.0
    cpu_s: float = 0.0
    memory_gb: float = 0.0
    temporary_gb: float = 0.0
    silent_s: float = 0.0
    """The longest time in which no progress bar moved. Known for today's `annotate` alone."""

    def __str__(self) -> str:
        return f"{self.seconds:,.0f} s, {self.cpu_s:,.0f} CPU-s, {self.memory_gb:.2f} GB"


@cache
def scratch() -> tempfile.TemporaryDirectory[str]:
    """Kept until Python ends, so that compiled code and inputs serve several subjects."""
    return tempfile.TemporaryDirectory()


@cache
def _release() -> Path:
    (folder := Path(scratch().name, "release")).mkdir()
    archive = subprocess.check_output(["git", "archive", _RELEASE_COMMIT], cwd=_CHECKOUT)
    subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
    return folder


def command(*arguments: str | Path, released: bool = False) -> Usage:
    """No sift is found in the cache. The first command of each version compiles its kernels."""
    usage, folder = Usage(), _release() if released else _CHECKOUT
    with tempfile.TemporaryDirectory() as sifts:
        environment = os.environ | {
            "NWB_THETA_CACHE": sifts,
            "NUMBA_CACHE_DIR": str(Path(scratch().name, "compiled")),
            "PYTHONPATH": str(folder),
        }
        silence = Path(sifts, "silence")
        watched = arguments[0] == "annotate" and not released
        program = ["benchmarks.speed._watched", silence] if watched else ["nwb_theta"]
        line, start = [sys.executable, "-m", *program, *arguments], time.perf_counter()
        with psutil.Popen(line, cwd=folder, env=environment, stdout=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error, OSError):  # it may end, or close a file, meanwhile
                    usage.cpu_s = sum(process.cpu_times()[:4])
                    usage.memory_gb = max(usage.memory_gb, process.memory_info().rss / 1e9)
                    usage.temporary_gb = max(usage.temporary_gb, _unnamed_bytes(process.pid) / 1e9)
                    if usage.memory_gb > _MOST_GB or time.perf_counter() - start > _MOST_S:
                        process.kill()
                time.sleep(0.05)
        seconds = time.perf_counter() - start
        usage.silent_s = float(silence.read_text()) if silence.exists() else math.nan
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, line)
    return replace(usage, seconds=seconds)


def _unnamed_bytes(pid: int) -> int:
    """Temporary files have no name, so they are found among the open ones. Linux only."""
    files = [link.stat() for link in Path(f"/proc/{pid}/fd").iterdir()]
    return sum(512 * file.st_blocks for file in files if not file.st_nlink)
