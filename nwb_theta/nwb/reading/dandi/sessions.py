"""Which files of a dandiset make one recording.

Many dandisets keep the LFP in one file, and units and behaviour in another. File names suggest
which belong together, and their contents decide.
"""

import posixpath
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import datetime

from nwb_theta.errors import ThetaError, warn
from nwb_theta.nwb.reading.dandi.archive import Asset, look_up
from nwb_theta.nwb.reading.lfp.electrical_series import electrical_series
from nwb_theta.nwb.reading.options import Request
from nwb_theta.nwb.reading.position.kinds import is_speed
from nwb_theta.nwb.reading.position.spatial_series import spatial_series
from nwb_theta.nwb.reading.session import read_session
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed
from nwb_theta.nwb.reading.sources.files import open_stream
from nwb_theta.nwb.reading.units.table import units_tables
from nwb_theta.recording.recording import NAMES, Stream

_SESSION = re.compile(r"_ses-([^_.]+?)(?:-raw|-processed)?[_.]")
_ENDING = re.compile(r"(_[a-z]+(\+[a-z]+)*)?\.nwb(\.zarr)?$")
_MOST_FILES = 16  # of one session; more share a name by chance, and are not opened to pair them


@dataclass(frozen=True, eq=False)
class _Opened:
    asset: Asset
    file: Catalogue
    start: datetime
    streams: set[Stream]

    @classmethod
    def of(cls, asset: Asset, stack: ExitStack) -> "_Opened":
        stream = stack.enter_context(asset.open())
        file = Catalogue(open_stream(stream, asset.address, stack), asset.address)
        found: dict[Stream, object] = {
            "lfp": electrical_series(file),
            "position": spatial_series(file) or any(map(is_speed, file.series)),
            "units": units_tables(file),
        }
        streams = {stream for stream, some in found.items() if some}
        return cls(asset, file, read_session(file).start_time, streams)


def recordings(address: str) -> list[Asset]:
    """List the main file of each recording at an address."""
    groups: dict[tuple[str, str], list[Asset]] = {}
    for asset in look_up(address).assets:
        groups.setdefault(_session_of(asset), []).append(asset)
    return [asset for group in groups.values() for asset in _main_files(group)]


def the_recording(address: str) -> Asset:
    if len(found := recordings(address)) > 1:
        raise ThetaError(
            f"{address} holds {len(found)} recordings. Give them all to nwb-theta batch, or name "
            f"one: {found[0].dandiset}/ followed by {listed(asset.path for asset in found)}."
        )
    return found[0]


def result_stems(assets: list[Asset]) -> list[str]:
    """Make paths that DANDI accepts once _theta.nwb is added: that word replaces the modalities."""
    stems = [_ENDING.sub("", asset.path) for asset in assets]
    counts = Counter(stems)
    return [
        stem if counts[stem] == 1 else f"{stem}_obj-{asset.identifier[:8]}"
        for stem, asset in zip(stems, assets, strict=True)
    ]


def open_address(address: str, pair: bool, request: Request, stack: ExitStack) -> list[Catalogue]:
    """Open the file at an address and, with `pair`, its session's files for what it lacks."""
    listing = look_up(address)
    main = _Opened.of(listing.assets[0] if listing.names_a_file else the_recording(address), stack)
    request.choose("DANDI asset", _named(main.asset), "As the address gives it.")
    group = [one for one in listing.neighbours if _session_of(one) == _session_of(main.asset)]
    lacking = [stream for stream in NAMES if stream not in main.streams]
    if not (pair and lacking and len(group) <= _MOST_FILES):
        return [main.file]
    opened = _readable([one for one in group if one != main.asset], stack, report=True)
    others = [one for one in opened if one.start == main.start]
    taken: dict[_Opened, list[str]] = {}
    for stream in lacking:
        holders = [one for one in others if stream in one.streams]
        # A file of processed data, with the units, has LFP that is cheaper to read than raw data.
        holders = [one for one in holders if "units" in one.streams] or holders
        if len(holders) == 1:
            taken.setdefault(holders[0], []).append(NAMES[stream])
        elif holders:
            warn(
                f"Several files of this session could give the {NAMES[stream]}: "
                f"{listed(one.asset.address for one in holders)}. Choose with --with ADDRESS."
            )
    for other, names in taken.items():
        reason = "The same subject, session and start time. --with ADDRESS takes another file."
        request.choose(
            f"DANDI asset with the {' and '.join(names)}", _named(other.asset), reason, "--with"
        )
    return [main.file, *(replace(other.file, is_main=False) for other in taken)]


def _named(asset: Asset) -> str:
    return f"{asset.address} (asset {asset.identifier})"


def _session_of(asset: Asset) -> tuple[str, str]:
    folder, name = posixpath.split(asset.path)
    return folder, found[1] if (found := _SESSION.search(name)) else ""


def _readable(assets: list[Asset], stack: ExitStack, report: bool) -> Iterator[_Opened]:
    for asset in assets:
        try:
            yield _Opened.of(asset, stack)
        except (ThetaError, LookupError, ValueError, OSError) as error:
            if report:
                warn(f"A file of the same session was passed over. {error}")


def _main_files(group: list[Asset]) -> list[Asset]:
    """Choose for each start time the files with LFP and units; else with LFP; else with units.

    A file that cannot be read stays, so that its run says why.
    """
    if not 1 < len(group) <= _MOST_FILES:
        return group
    with ExitStack() as stack:
        opened = list(_readable(group, stack, report=False))
    spare = set()
    for start in {one.start for one in opened}:
        together = [one for one in opened if one.start == start]
        ranks = [("lfp" in one.streams, "units" in one.streams) for one in together]
        spare |= {one.asset for one, rank in zip(together, ranks, strict=True) if rank < max(ranks)}
    return [asset for asset in group if asset not in spare]
