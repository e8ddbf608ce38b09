"""What stored positions refer to: the environments, the track's geometry, the linear position."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.spatial.track.environments import Environment
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.numerics.arrays import Bools, Floats, Ints, Texts
from nwb_theta.numerics.grid import Grid
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.numerics.signal import Signal
from nwb_theta.recording import Position
from nwb_theta.stats.change_points import MapChange
from nwb_theta.tables import Series, Table, column, constant

_BIN_CM = 2.0
_MOST_BINS = 150  # along one side
_BRIDGED_S = 5.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Environments(Table):
    """The separate environments of the recording, such as a maze and a rest box. Maps, fields,
    sequences and sweeps come from the one that is analysed."""

    name = "environments"
    nwb_type = "EnvironmentTable"

    number: Ints = column("Its value for track.environment; 1 is the main one")
    analysed: Bools = column("Whether the spatial results of this module come from it")
    epochs: Texts = column("The tags of the epochs that are mostly spent in it, joined by commas")
    entered: Sequence[Floats] = column("When each stay began", "s")
    left: Sequence[Floats] = column("When each stay ended", "s")
    running_time: Floats = column("Time spent faster than track.min_speed_cm_s", "s")
    distance: Floats = column("The distance run", "cm")
    occupancy: Floats = column("Time spent in each bin", "s", dims=("x", "y"))
    x: Floats = constant("The centre of each bin along x", "cm", dims=("x",))
    y: Floats = constant("The centre of each bin along y", "cm", dims=("y",))
    remapping_times: Floats | None = constant(
        "When the cells changed their maps, if they did", "s", dims=("remapping",), optional=True
    )
    map_correlations: Floats | None = constant(
        "Of the maps before and after each of those times, corrected for their noise; NaN for a "
        "time from track.remapped_s",
        "r",
        dims=("remapping",),
        optional=True,
    )

    @classmethod
    def of(
        cls,
        found: Sequence[Environment],
        analysed: Environment,
        position: Position,
        epochs: Mapping[str, Intervals],
        changes: Sequence[MapChange] = (),
    ) -> "Environments":
        times, correlations = np.transpose(changes) if changes else (None, None)
        tracked = Intervals.of(position.valid.starts[0], position.valid.stops[-1])
        stays = [each.during & tracked for each in found]
        paths = [position.xy_cm[(stay & position.valid).contains(position.times)] for stay in stays]
        low, high = np.quantile(np.vstack(paths), [0.0002, 0.9998], axis=0)
        bin_cm = max(_BIN_CM, (high - low).max() / _MOST_BINS)
        x, y = (
            np.arange(a - bin_cm, b + 2 * bin_cm, bin_cm) for a, b in zip(low, high, strict=True)
        )
        counts = np.array([np.histogramdd(path, bins=[x, y])[0] for path in paths])
        return cls(
            number=np.arange(len(found)) + 1,
            analysed=np.array([each is analysed for each in found]),
            epochs=np.array([", ".join(epochs_in(each, position, epochs)) for each in found]),
            entered=[stay.starts for stay in stays],
            left=[stay.stops for stay in stays],
            running_time=np.array([each.running_s for each in found]),
            distance=np.array([each.distance_cm for each in found]),
            occupancy=(counts * np.median(np.diff(position.times))).astype(np.float32),
            x=x[:-1] + bin_cm / 2,
            y=y[:-1] + bin_cm / 2,
            remapping_times=times,
            map_correlations=correlations,
        )


def epochs_in(
    environment: Environment, position: Position, epochs: Mapping[str, Intervals]
) -> list[str]:
    tracked = {tag: epoch & position.valid for tag, epoch in epochs.items()}
    return [t for t, e in tracked.items() if (e & environment.during).duration > 0.9 * e.duration]


@dataclass(frozen=True, kw_only=True, eq=False)
class TrackEdges(Table):
    """The track that every linear position refers to, as edges laid end to end along one axis.
    Direction +1 runs from an edge's first node to its second. A straight or circular track is one
    edge."""

    name = "track"
    nwb_type = "TrackEdgeTable"

    start_position: Floats = column("The linear position at its first node", "cm")
    length: Floats = column("Along its midline", "cm")
    from_node: Ints = column("Its first node; edges that share a node are joined there")
    to_node: Ints = column("Its second node")
    x: Sequence[Floats] = column(
        "Of evenly spaced points of its midline, from the first node to the second, in the "
        "coordinates of the tracking; NaN where unknown",
        "cm",
    )
    y: Sequence[Floats] = column("Of the same points", "cm")
    track_shape: str = constant("straight, circular or maze")
    maze_kind: str = constant("W, T, Y, L, plus, figure-8, loop or other; empty if not known")
    evidence: str = constant("Why the track is taken to have that shape")

    @classmethod
    def of(cls, track: Track) -> "TrackEdges":
        layout = track.layout
        midlines = track.midlines or (np.full((2, 2), np.nan),) * len(layout.starts)
        return cls(
            start_position=layout.starts,
            length=layout.lengths,
            from_node=layout.nodes[:, 0],
            to_node=layout.nodes[:, 1],
            x=[line[:, 0] for line in midlines],
            y=[line[:, 1] for line in midlines],
            track_shape=track.shape,
            maze_kind=track.kind,
            evidence=track.evidence,
        )


def linear_position(track: Track) -> Series:
    """Sample the linear position on an even clock at the tracking's rate, without the long gaps."""
    gaps = ~track.valid
    grid = Grid.covering(~gaps.at_least(_BRIDGED_S), 1 / float(np.median(np.diff(track.times))))
    return Series(
        "linear_position",
        "The animal's position along the edges of the table track. It is NaN where the animal is "
        "off the track or not tracked.",
        "cm",
        Signal(track.position_at(grid.times()).astype(np.float32), grid),
    )
