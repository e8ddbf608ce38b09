"""Scenarios with the traits of real recordings. docs/validation.md sets them side by side."""

from dataclasses import replace
from typing import Literal

from nwb_theta.simulate.artefacts import Artefacts
from nwb_theta.simulate.behaviour import Epoch, Shape, Track
from nwb_theta.simulate.bursts import FAST, MEDIUM, SLOW
from nwb_theta.simulate.place_cells import PlaceCells
from nwb_theta.simulate.probe import Probe
from nwb_theta.simulate.ripples import Ripples
from nwb_theta.simulate.simulation import Scenario
from nwb_theta.simulate.sweeps import Sweeps
from nwb_theta.simulate.theta import Theta

SWEEPS = Sweeps(length_cm=25.0, speed_gain=7.0, forward_share=2 / 3)
BURSTS = (
    replace(SLOW, speed_gain=-0.06, position_gain=0.15, drift=0.1),
    replace(MEDIUM, speed_gain=0.1, position_gain=-0.15, drift=0.1),
    replace(FAST, speed_gain=0.08, drift=0.1),
)
DENSE_PROBE = Probe(n_channels=52, spacing_um=20.0, gain_sd=0.03)


def lifelike(
    *,
    shape: Shape = "straight",
    cells: int = 20,
    run_s: float = 600.0,
    rest_s: float = 0.0,
    sweeps: Sweeps | Literal["lifelike"] | None = "lifelike",
    ripples_hz: float = 0.4,
    probe: bool = False,
    artefacts: bool = False,
    lfp: bool = True,
    **sweep_changes: float,
) -> Scenario:
    """Make the scenario of a session with the confounds of real recordings.

    Place cells are few, bursty and unevenly spread, and their rates drift. The theta period varies
    by 16% and follows speed. Gamma follows speed and position. Sweeps grow with speed, and have no
    link to gamma unless you give them one, so the default is the null of every such link.

    Parameters
    ----------
    shape
        straight, circular, L, T, W, figure8, or box.
    cells
        The number of place cells. Three interneurons come with them, unless it is 0.
    run_s, rest_s
        The durations of the epoch `run` and of an epoch `rest` after it, in s. 0 leaves one out.
    sweeps
        The sweeps to plant. None gives cells whose spikes have no order within a cycle.
    ripples_hz
        Ripples per second while the animal is still. They reach every channel of a probe.
    probe
        Whether the LFP is from a dense probe whose gains differ by 3%, or from one electrode.
    artefacts
        Whether the LFP is clipped and has bouts of chewing. Its gain drifts in any case.
    lfp
        Without an LFP a session takes a fraction of a second, and `Simulation.planted_cycles`
        gives its theta and gamma.
    **sweep_changes
        Fields of `Sweeps` to change, such as ``gamma_gain_cm=8`` or ``together=False``.

    Returns
    -------
    Scenario
        Change anything else with `dataclasses.replace`.

    Examples
    --------
    >>> from nwb_theta.simulate import lifelike, simulate
    >>> simulation = simulate(lifelike(shape="W", cells=40, run_s=60, lfp=False), seed=1)
    >>> len(simulation.recording.units)
    43
    """
    box = shape == "box"
    planted = SWEEPS if sweeps == "lifelike" else sweeps
    if planted is None and sweep_changes:
        raise TypeError(f"There are no sweeps whose {', '.join(sweep_changes)} could be changed.")
    place_cells = PlaceCells(
        count=cells,
        code="sweeps" if planted else "rate",
        sweeps=replace(planted, **sweep_changes) if planted else None,  # type: ignore[arg-type]
        directional=not box and shape not in ("circular", "figure8"),
        coverage="uneven",
        field_sd_cm=10.0,
        peak_rate_hz=12.0,
        background_hz=0.2,
        burst_share=0.15,
        variety=0.3,
        rate_drift=0.45,
    )
    epochs = (
        Epoch(tag="run", duration_s=run_s, speed_cm_s=18.0 if box else 32.0),
        Epoch(tag="rest", duration_s=rest_s, speed_cm_s=0.0),
    )
    return Scenario(
        epochs=tuple(epoch for epoch in epochs if epoch.duration_s),
        track=Track(
            shape=shape,
            length_cm=100.0 if box else 200.0,
            pause_s=3.0,
            tracking_noise_cm=0.4,
            speed_spread=0.3,
            surge=0.45,
            sway_cm=1.5,
        ),
        theta=Theta(period_jitter=0.15, period_memory=0.1, speed_gain=0.025),
        bursts=BURSTS,
        ripples=Ripples(rate_hz=ripples_hz, gap_s=0.12, reach=0.35),
        probe=DENSE_PROBE if probe else None,
        artefacts=Artefacts(
            gain_drift=0.08, clipped_share=0.005 * artefacts, chewing_share=0.1 * artefacts
        ),
        lfp=lfp,
        place_cells=place_cells if cells else None,
        interneurons=3 if cells else 0,
    )
