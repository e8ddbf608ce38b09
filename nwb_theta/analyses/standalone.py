"""What a result holds itself when it is returned alone, and a run would store in other tables."""

from dataclasses import dataclass

import numpy as np

from nwb_theta.analyses.laminar.probe import CSD_UNIT
from nwb_theta.analyses.spatial.track.movement import Track
from nwb_theta.analyses.spatial.track.tables import TrackEdges
from nwb_theta.numerics.arrays import Bools, Floats, Ints
from nwb_theta.tables import Table, constant


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnElectrode(Table):
    """The fields that a standalone table holds in place of the table `theta_reference`."""

    name = "cycles"

    electrode_id: int = constant("The id of the electrode that theta was taken from", "id")


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnStrengths(Table):
    """The fields that a standalone table holds in place of the same columns of `cycles`."""

    name = "tsc"

    cycle_start_time: Floats = constant(
        "The start of each cycle, in the order of the table of cycles", "s", dims=("cycle",)
    )
    tsc_strength: Floats = constant(
        "Each cycle's strength in each component; NaN for a cycle that was left out",
        "SD over the fitted cycles",
        dims=("cycle", "component"),
    )
    tsc_strong: Bools = constant(
        "Whether that strength is above the component's threshold", dims=("cycle", "component")
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnAmplitudes(Table):
    """The fields that a standalone table holds in place of the table `gamma_by_depth`."""

    name = "gamma_basins"

    amplitude: Floats = constant(
        "The mean wavelet amplitude of the current source density, in which the basins lie",
        CSD_UNIT,
        dims=("depth", "frequency", "phase"),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class OwnTrack(Table):
    """The fields that a standalone table holds in place of the table `track`."""

    name = "sequences"

    track_xy: Floats = constant(
        "Where each bin of `positions` lies on the track's midline", "cm", dims=("position", "xy")
    )
    track_edge: Ints = constant(
        "The edge of the track that each bin is on", "row of track_nodes", dims=("position",)
    )
    track_nodes: Ints = constant(
        "Each edge's first and second node; edges that share a node are joined there",
        "node number",
        dims=("edge", "end"),
    )

    @classmethod
    def of(cls, track: Track, positions_cm: Floats) -> "OwnTrack":
        edges, edge_of = TrackEdges.of(track), track.layout.edge_of(positions_cm)
        xy = np.full((len(positions_cm), 2), np.nan)
        for edge, (x, y) in enumerate(zip(edges.x, edges.y, strict=True)):
            along = np.r_[0, np.cumsum(np.hypot(np.diff(x), np.diff(y)))]
            if along[-1] > 0:
                at = edges.start_position[edge] + along * edges.length[edge] / along[-1]
                on = edge_of == edge
                xy[on] = np.transpose([np.interp(positions_cm[on], at, axis) for axis in (x, y)])
        nodes = np.c_[edges.from_node, edges.to_node]
        return cls(track_xy=xy, track_edge=edge_of, track_nodes=nodes)
