"""A simulated session on which every step has something to find."""

from contextlib import suppress
from pathlib import Path

import h5py

from nwb_theta.pipeline.annotate import annotate
from nwb_theta.pipeline.terminal import next_commands, progress_of, show
from nwb_theta.report import write_report
from nwb_theta.report.output import accept_changes, replacing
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


def run_demo(folder: Path, verbose: bool = False) -> Path:
    """Simulate, annotate and report in `folder`; return the report's path."""
    path, simulation = folder / "demo.nwb", simulate(SCENARIO)
    session = simulation.recording.session
    is_demo = session and _identifier(path) == session.identifier
    with replacing(path, [path.name] if is_demo else []) as draft:
        simulation.write(draft / path.name)
    try:
        results = annotate(path, parameters=_FOR_A_SHORT_SESSION, verbose=verbose)
    finally:
        accept_changes(path)
    with progress_of("report") as on_progress:
        page = write_report(path, on_progress=on_progress)
    show(next_commands(results, str(path), ["view"]))
    return page


def _identifier(path: Path) -> str | None:
    with suppress(OSError, KeyError), h5py.File(path) as file:
        return file["identifier"].asstr()[()]
    return None
