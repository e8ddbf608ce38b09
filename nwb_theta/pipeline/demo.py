"""A simulated session on which every step has something to find."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import h5py

from nwb_theta.errors import ThetaError
from nwb_theta.numerics.parallel import available_cores
from nwb_theta.simulate import (
    Burst,
    Ensemble,
    Epoch,
    PlaceCells,
    Probe,
    Ripples,
    Scenario,
    simulate,
)

SCENARIO = Scenario(
    epochs=(
        Epoch(tag="pre", duration_s=60, speed_cm_s=0),
        Epoch(tag="familiar", duration_s=110),
        Epoch(tag="novel", duration_s=110, burst_gains=(1.0, 1.3, 1.0)),
        Epoch(tag="post", duration_s=60, speed_cm_s=0),
    ),
    bursts=(
        *Scenario().bursts,
        Burst(frequency_hz=125, phase_deg=230, amplitude_uv=110, layer="dentate"),
    ),
    ripples=Ripples(rate_hz=1.0),
    probe=Probe(n_channels=20, desynchronised_s=((100, 140), (210, 250))),
    place_cells=PlaceCells(count=50, sweep_speeds_cm_s=(450, 250), locking_share=0.2),
    ensembles=(Ensemble(burst=1, count=12, gamma_locking=0.6, cofiring=0.4, replay=0.4),),
    interneurons=2,
    subject_id="demo",
)
_FOR_A_SHORT_SESSION = {"synchrony.min_level_cycles": 20, "ensembles.speed_bin_cm_s": 10}
_A_TINY_SIFT = "from nwb_theta.numerics.sift.kernel import Sifter; Sifter(2, 1, 1).add([0, 0])"


def run_demo(folder: Path, verbose: bool = False) -> Path:
    """Simulate, annotate and report in `folder`; return the report's path."""
    with _compiling_the_sift():
        from nwb_theta.pipeline.annotate import annotate
        from nwb_theta.pipeline.terminal import next_commands, progress_of, show
        from nwb_theta.report import write_report

        _simulate_into(path := folder / "demo.nwb")
    results = annotate(path, parameters=_FOR_A_SHORT_SESSION, verbose=verbose)
    with progress_of("report") as on_progress:
        page = write_report(path, on_progress=on_progress)
    show(next_commands(results, str(path), ["view"]))
    return page


@contextmanager
def _compiling_the_sift() -> Iterator[None]:
    """Into numba's cache, on a core that the imports and the simulation leave idle.

    On a first run, nearly every step would wait for it. If this fails, they still do.
    """
    with ExitStack() as stack:
        if available_cores() > 1:
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _A_TINY_SIFT]
                stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        yield


def _simulate_into(path: Path) -> None:
    """An earlier demo is replaced, and no other file."""
    simulation = simulate(SCENARIO)
    session = simulation.recording.session
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if session and _identifier(path) == session.identifier:
            path.unlink()
        simulation.write(path)
    except OSError as error:
        raise ThetaError(f"Cannot write {path}: {error}. Name another folder.") from error


def _identifier(path: Path) -> str | None:
    if not (path.is_file() and h5py.is_hdf5(path)):
        return None
    with h5py.File(path) as file:
        return file["identifier"].asstr()[()] if "identifier" in file else None
