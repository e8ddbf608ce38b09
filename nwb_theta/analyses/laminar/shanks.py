"""Which electrodes form a probe, judged from their positions alone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from nwb_theta.analyses.laminar.probe import MIN_CONTACTS, Probe
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.numerics.arrays import Ints
from nwb_theta.parameters import Section
from nwb_theta.recording import Electrodes, Lfp

_MIN_SPAN_UM = 200.0
_MAX_PITCH_UM = 200.0
_BETWEEN_SHANKS_UM = 100.0


class ProbeParameters(Section):
    """Which contacts form the laminar probe, and how its CSD is taken.

    By default they follow from the positions in the electrodes table.
    """

    section = "probe"

    shank: Annotated[str, Field(coerce_numbers_to_str=True)] | None = None
    """The shank to use, by the name that is printed. Default: the one with the clearest layers."""
    electrodes: tuple[int, ...] | None = Field(None, min_length=MIN_CONTACTS)
    """Electrode ids in order along the shank, for a file without positions."""
    spacing_um: float | None = Field(None, gt=0)
    """The distance between neighbours in `electrodes`."""
    csd_spacing_um: float = Field(50.0, gt=0)
    """Denser contacts are thinned to about this spacing: noise in a CSD grows as 1/spacing²."""
    csd_reach_um: float = Field(100.0, ge=0)
    """A contact's CSD is the curvature of a parabola through those within this distance. With 0 it
    is the second difference, which on a dense probe magnifies small differences in gain."""
    max_contacts: int = Field(40, ge=2 * MIN_CONTACTS)
    """Of a longer probe, only this many contacts around the layers of CA1 are analysed."""
    bad_electrodes: tuple[int, ...] = ()
    """Ids of electrodes to interpolate, besides those that are marked or found to be dead."""
    find_dead: bool = True
    """Whether to look for dead contacts that the file does not mark."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.electrodes is None) != (self.spacing_um is None):
            raise ValueError("electrodes and spacing_um must be given together")
        if self.electrodes and len(set(self.electrodes)) < len(self.electrodes):
            raise ValueError("electrodes names an id twice")
        return self


def find_shanks(lfp: Lfp, parameters: ProbeParameters | None = None) -> list[Probe]:
    """Find one column of every shank that is long and regular enough for a CSD, reading no LFP.

    Parameters
    ----------
    lfp
        Its electrodes give each channel's group, depth and lateral position, in µm.
    parameters
        Can give the order of the contacts, for a file without positions.

    Returns
    -------
    list of Probe
        Each thinned to about 50 µm between contacts. Without any, NotApplicableError says why.

    Examples
    --------
    >>> from nwb_theta import simulate as sim
    >>> shank = sim.Probe(n_channels=32, spacing_um=25)
    >>> scenario = sim.Scenario(epochs=(sim.Epoch(duration_s=2),), track=None, probe=shank)
    >>> (probe,) = find_shanks(sim.simulate(scenario).recording.lfp)
    >>> len(probe), probe.spacing_um
    (16, 50.0)
    """
    parameters = parameters or ProbeParameters()
    electrodes = lfp.electrodes
    bad = electrodes.bad.copy()
    bad[_channels(electrodes, parameters.bad_electrodes, "bad_electrodes")] = True
    if parameters.electrodes and parameters.spacing_um:
        channels = _channels(electrodes, parameters.electrodes, "electrodes")
        depth_um = parameters.spacing_um * np.arange(len(channels))
        given = Probe(lfp, channels, depth_um, bad[channels])
        return [_thinned(given, parameters)]

    columns = [
        Probe(lfp, channels, electrodes.depth_um[channels], bad[channels], name)
        for name, members in _shanks(electrodes)
        for channels in [_one_column(electrodes, members)]
    ]
    usable = [column for column in columns if _is_laminar(column)]
    if not usable:
        raise NotApplicableError(_why_no_probe(electrodes))
    named = [column for column in usable if parameters.shank in (None, column.shank)]
    if not named:
        names = ", ".join(repr(column.shank) for column in usable)
        raise ThetaError(f"probe.shank={parameters.shank!r} is none of the probes: {names}.")
    return [_thinned(column, parameters) for column in named]


def _channels(electrodes: Electrodes, ids: tuple[int, ...], key: str) -> Ints:
    channel_of = {id_: channel for channel, id_ in enumerate(electrodes.ids.tolist())}
    if unknown := [id_ for id_ in ids if id_ not in channel_of]:
        raise ThetaError(
            f"probe.{key} names {unknown}, which the LFP lacks. "
            f"Its electrode ids lie between {electrodes.ids.min()} and {electrodes.ids.max()}."
        )
    return np.array([channel_of[id_] for id_ in ids], dtype=np.int64)


def _shanks(electrodes: Electrodes) -> Iterator[tuple[str, Ints]]:
    """Split each electrode group where a wide gap shows that it holds several shanks."""
    lateral_um = np.nan_to_num(electrodes.lateral_um)
    for group in np.unique(electrodes.group).tolist():
        members = np.flatnonzero((electrodes.group == group) & np.isfinite(electrodes.depth_um))
        members = members[np.argsort(lateral_um[members], kind="stable")]
        cuts = np.flatnonzero(np.diff(lateral_um[members]) > _BETWEEN_SHANKS_UM) + 1
        for number, part in enumerate(np.split(members, cuts)):
            if len(part):
                yield (f"{group}/{number}" if len(cuts) else group), part


def _one_column(electrodes: Electrodes, members: Ints) -> Ints:
    """Choose the channels of the best full-length column, or all of a shank that has none."""
    depth_um, lateral_um = electrodes.depth_um, np.round(np.nan_to_num(electrodes.lateral_um))
    columns = [members[lateral_um[members] == x] for x in np.unique(lateral_um[members])]
    long = [
        column
        for column in columns
        if len(column) >= MIN_CONTACTS
        and np.ptp(depth_um[column]) >= 0.8 * np.ptp(depth_um[members])
    ]
    best = max(long, key=lambda column: np.sum(~electrodes.bad[column]), default=members)
    best = best[np.argsort(electrodes.bad[best], kind="stable")]
    depths, firsts = np.unique(depth_um[best], return_index=True)
    # Four wires at each depth are tetrodes that share a group.
    return best[firsts] if len(best) < 3.5 * len(depths) else best[:1]


def _is_laminar(column: Probe) -> bool:
    depth_um = column.depth_um[~column.bad]
    return bool(
        len(depth_um) >= MIN_CONTACTS
        and np.ptp(depth_um) >= _MIN_SPAN_UM
        and column.spacing_um <= _MAX_PITCH_UM
    )


def _thinned(column: Probe, parameters: ProbeParameters) -> Probe:
    """Keep every nth contact, starting where that meets the fewest bad ones."""
    wanted = round(parameters.csd_spacing_um / column.spacing_um)
    step = max(min(wanted, int(np.sum(~column.bad)) // MIN_CONTACTS), 1)
    kept = max(
        (slice(first, None, step) for first in range(step)), key=lambda s: sum(~column.bad[s])
    )
    return replace(column.only(kept), csd_reach_um=parameters.csd_reach_um)


def _why_no_probe(electrodes: Electrodes) -> str:
    sizes = np.unique(electrodes.group, return_counts=True)[1]
    if len(electrodes) == 1:
        return "The LFP has one channel, and this needs a laminar probe."
    if sizes.max() < MIN_CONTACTS:
        cause = f"its electrode groups have at most {sizes.max()} channel(s) each, like tetrodes"
    elif np.isnan(electrodes.depth_um).all():
        cause = "the electrodes table gives no depths"
    else:
        cause = (
            f"no shank has {MIN_CONTACTS} working contacts at distinct depths, at most "
            f"{_MAX_PITCH_UM:.0f} µm apart and spanning {_MIN_SPAN_UM:.0f} µm"
        )
    return (
        f"The LFP is not from a laminar probe: {cause}. If it is, give the order with "
        "--set probe.electrodes=[ID,...] --set probe.spacing_um=X."
    )
