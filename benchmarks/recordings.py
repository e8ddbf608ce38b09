"""Plain `annotate`, then `report`, on a copy of each public recording: one line for each.

`python -m benchmarks.recordings [NAME...] [--keep FOLDER]`. No option is given, except the scale
of a position in pixels, after checking that the first run asks for it. That run may refuse,
if it has nothing to analyse without the scale.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nwb_theta
from benchmarks.measuring import RECORDINGS
from scenarios.hybrids.backgrounds import CM_PER_PIXEL


def _command(*arguments: object) -> subprocess.CompletedProcess[str]:
    words = [sys.executable, "-m", "nwb_theta", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False)


def _line(source: Path, folder: Path) -> tuple[bool, str]:
    path, began = Path(shutil.copyfile(source, folder / source.name)), time.perf_counter()
    runs, faults = [_command("annotate", path)], []
    if scale := CM_PER_PIXEL.get(source.stem):
        if "--cm-per-unit" not in runs[0].stdout + runs[0].stderr:
            faults.append("no request for a scale")
        refused = runs[0].returncode == 1 and "--cm-per-unit" in runs[0].stderr
        again = _command("annotate", path, "--overwrite", "--cm-per-unit", scale)
        runs = [again] if refused else [*runs, again]
    runs.append(_command("report", path))
    path.with_suffix(".log").write_text("".join(run.stdout + run.stderr for run in runs), "utf-8")
    faults += [f"exit {run.returncode}: {run.stderr[-200:]!r}" for run in runs if run.returncode]
    if runs[-1].returncode:
        return False, "; ".join(faults)
    if "could not be drawn" in path.with_suffix(".html").read_text("utf-8"):
        faults.append("a figure could not be drawn")
    results = nwb_theta.read(path)
    steps = results.provenance.query("kind == 'step' and value == 'done'")["key"]
    found = results.findings.query("verdict == 'found'")["key"]
    facts = (
        f"{time.perf_counter() - began:.0f} s",
        f"{len(results.get('cycles', ())):,} cycles",
        f"ran {' '.join(steps)}",
        f"found {' '.join(found) or 'nothing'}",
    )
    return not faults, "; ".join([*faults, *facts])


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.recordings")
    parser.add_argument("names", nargs="*", help="default: every recording")
    parser.add_argument("--keep", type=Path, help="leave the copies, logs and reports here")
    arguments = parser.parse_args()
    sources = [RECORDINGS / f"{name}.nwb" for name in arguments.names]
    if not (sources := sources or sorted(RECORDINGS.glob("*.nwb"))):
        parser.error("NWB_THETA_RECORDINGS must name the folder of recordings")
    failures = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            sound, line = _line(source, folder)
            failures += not sound
            print(f"{'ok' if sound else 'FAILED':<6} {source.stem:<20} {line}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
