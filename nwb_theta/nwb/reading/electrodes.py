"""The electrodes table: groups, places, bad channels and geometry."""

import numpy as np

from nwb_theta.errors import NotApplicableError, warn
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.nwb.reading.limits import MAX_CHANNELS, MAX_ELECTRODES, require_at_most
from nwb_theta.nwb.reading.options import LfpParameters, Request
from nwb_theta.nwb.reading.sources.catalogue import Catalogue, listed, words
from nwb_theta.nwb.reading.sources.columns import AREA_COLUMNS, Columns, first_known, known
from nwb_theta.nwb.reading.sources.nodes import Node
from nwb_theta.recording import Electrodes

_TABLE = "general/extracellular_ephys/electrodes"
_BAD = ("bad_electrode", "bad_channel", "bad", "is_bad", "is_bad_channel")
_GOOD = ("valid_data", "good", "is_good", "good_channel", "valid")
_STATUS = ("status", "channel_labels", "channel_quality", "quality")
CHANNEL_LABELS = ("channel_name", "channel_type", "label", "name", "group_name", "location")
OTHER_SIGNALS = {
    *("aux", "adc", "analog", "ainp", "digital", "din", "ttl", "sync", "sy", "xa", "xd", "vdd"),
    *("accel", "accelerometer", "gyro", "gyroscope", "imu", "emg", "ecg", "ekg", "eog"),
}
_OTHER_GAIN = 30.0  # Intan's auxiliary inputs have 192 times the volts per bit of its amplifiers
_SPACING_UM = (3, 500)
# Each column that may give depth, in order of trust, with the one that goes across the shank.
_AXES = {
    "rel_y": "rel_x",
    "probe_vertical_position": "probe_horizontal_position",
    "depth": "rel_x",
    "depth_um": "rel_x",
    "electrode_depth": "rel_x",
    "ycoords": "xcoords",
    "axial_um": "lateral_um",
    "rel_z": "rel_x",
    "y": "x",
    "z": "x",
}


def electrodes_table(region: Node, file: Catalogue) -> Columns | None:
    """Find the table that a region points into."""
    table = region.follow(region.attribute("table")) or file.root.find(_TABLE)
    if table is None or "id" not in table:
        return None
    columns = Columns(table)
    require_at_most(len(columns), MAX_ELECTRODES, "electrodes", "Export a copy with those in use.")
    return columns


def rows_of(series: Node, file: Catalogue) -> tuple[Columns, Ints]:
    """Find the table, and the row in it of each of a series' channels."""
    region = series.child("electrodes")
    table = electrodes_table(region, file) if region else None
    if region is None or table is None or region.array is None or region.array.dtype.kind == "O":
        raise NotApplicableError(
            f"{series.path} does not name its electrodes as NWB 2.0 and later do. "
            "Export the file again with a current pynwb or MatNWB."
        )
    require_at_most(region.size, MAX_CHANNELS, "channels", "Name another series with --series.")
    rows = region.integers()
    if np.any((rows < 0) | (rows >= len(table))):
        raise NotApplicableError(
            f"{series.path} names rows beyond the {len(table)} of the electrodes table, so its "
            "channels cannot be told apart. Its electrodes must be row numbers from 0, not ids."
        )
    return table, rows


def groups_of(table: Columns) -> Texts:
    names = table.texts("group_name")
    if all(names):
        return names
    targets = table.targets("group")
    return np.array([name or (t.name if t else "") for name, t in zip(names, targets, strict=True)])


def locations_of(table: Columns, file: Catalogue) -> Texts:
    """Read an electrode's own location, or else its group's."""
    columns = filter(table.holds_text, table.present(*AREA_COLUMNS))
    own = first_known([table.texts("location"), *map(table.texts, columns)])
    if all(own):
        return own
    names = groups_of(table).tolist()
    groups = {
        name: file.root.find(f"{table.node.parent_path}/{name}") for name in set(names) if name
    }
    if not all(groups.values()):  # a table in memory, or in a linked file
        groups |= {group.name: group for group in table.targets("group") if group}
    places = {name: known(group.text("location")) for name, group in groups.items() if group}
    return np.where(own == "", [places.get(name, "") for name in names], own)


def read_electrodes(
    table: Columns, rows: Ints, gains: Floats, file: Catalogue, request: Request
) -> Electrodes:
    table.check_ids(rows)
    ids, group = table.ids[rows], groups_of(table)[rows]
    bad, columns = _marked_bad(table)
    if bad[rows].any():
        reason = f"Marked so in the electrodes table ({listed(columns)})."
        request.choose("electrodes marked bad", listed(map(str, ids[bad[rows]])), reason)
    labels = [group, *(table.texts(name)[rows] for name in CHANNEL_LABELS)]
    auxiliary = auxiliary_channels(ids, labels, gains, request)
    depth, lateral = np.full((2, len(rows)), np.nan)
    depth[~auxiliary], lateral[~auxiliary] = _geometry(
        table, rows[~auxiliary], group[~auxiliary], request
    )
    location = locations_of(table, file)[rows]
    return Electrodes(
        ids, rows, group, location, bad[rows] | auxiliary, depth, lateral, file.origin(table.node)
    )


def auxiliary_channels(
    ids: Ints, labels: list[Texts], gains: Floats | None, request: Request
) -> Bools:
    """Find the channels that are no electrodes, by their names or by a far coarser gain.

    A word that every channel carries, such as the name of the rig, tells none apart.
    """
    marks = [[bool(OTHER_SIGNALS & set(words(text))) for text in texts] for texts in labels]
    if gains is not None:
        marks.append((np.abs(gains) > _OTHER_GAIN * np.abs(gains).min()).tolist())
    telling = np.array([mark for mark in marks if not all(mark)], bool).reshape(-1, len(ids))
    found = np.asarray(telling.any(axis=0))
    if found.any():
        request.choose(
            "channels that are no electrodes",
            listed(map(str, ids[found])),
            "Named or scaled like an accelerometer or another auxiliary input, and left out. "
            "--electrode ID takes theta from one all the same.",
        )
    return found


def _marked_bad(table: Columns) -> tuple[Bools, list[str]]:
    marks = {name: table.says(name, "true", "1", "1.0", "yes") for name in table.present(*_BAD)}
    marks |= {name: table.says(name, "false", "0", "0.0", "no") for name in table.present(*_GOOD)}
    marks |= {name: table.says(name, "bad", "dead", "noise") for name in table.present(*_STATUS)}
    bad = np.any([np.zeros(len(table), bool), *marks.values()], axis=0)
    return bad, [name for name, marked in marks.items() if marked.any()]


def _geometry(table: Columns, rows: Ints, group: Texts, request: Request) -> tuple[Floats, Floats]:
    """Read depth and lateral position in µm, from the first column that varies along a shank."""
    unknown = np.full(len(rows), np.nan)
    chosen = request.parameters(LfpParameters).depth_column
    for name in [table.require(chosen, "lfp.depth_column")] if chosen else table.present(*_AXES):
        depth = table.numbers(name)[rows]
        if not (spacing := _spacing(depth, group)):
            continue
        # Contacts lie between one and several hundred µm apart, which gives the unit away.
        unit, scale = ("m", 1e6) if spacing < 1e-3 else ("mm", 1e3) if spacing < 1 else ("µm", 1)
        if name != "rel_y" or scale != 1:
            reason = "It varies within a group. --set lfp.depth_column=NAME takes another column."
            request.choose(
                "electrode depth", f"column {name}, in {unit}", reason, "--set lfp.depth_column"
            )
        if not _SPACING_UM[0] <= spacing * scale <= _SPACING_UM[1]:
            warn(
                f"By the column {name}, contacts lie {spacing * scale:g} µm apart. If that is not "
                "so, name the right column with --set lfp.depth_column=NAME."
            )
        across = table.present(_AXES.get(name.lower(), "rel_x"))
        return depth * scale, table.numbers(across[0])[rows] * scale if across else unknown
    return unknown, unknown


def _spacing(depth: Floats, group: Texts) -> float:
    """Measure the usual step within a group; 0 if there is none."""
    steps = [np.diff(np.unique(depth[(group == name) & np.isfinite(depth)])) for name in set(group)]
    return float(np.median(np.concatenate(steps))) if any(map(len, steps)) else 0.0
