"""Place fields, precession and decoded sequences (Zheng 2016, Guardamagna 2023)."""

from nwb_theta.analyses.spatial.cells import CellParameters, Cells, classify_cells
from nwb_theta.analyses.spatial.field_table import PlaceFields
from nwb_theta.analyses.spatial.fields import FieldParameters, find_place_fields, spikes_in_fields
from nwb_theta.analyses.spatial.glm import SpikingGlm, fit_spiking_glm
from nwb_theta.analyses.spatial.glm_design import GlmParameters
from nwb_theta.analyses.spatial.information import (
    PlaceCellParameters,
    SpatialInformation,
    measure_spatial_information,
)
from nwb_theta.analyses.spatial.linearization import TrackParameters, linearize
from nwb_theta.analyses.spatial.maps import MapParameters, RateMaps, compute_rate_maps
from nwb_theta.analyses.spatial.precession import PrecessionParameters, measure_precession
from nwb_theta.analyses.spatial.track import Track

__all__ = [
    "CellParameters",
    "Cells",
    "FieldParameters",
    "GlmParameters",
    "MapParameters",
    "PlaceCellParameters",
    "PlaceFields",
    "PrecessionParameters",
    "RateMaps",
    "SpatialInformation",
    "SpikingGlm",
    "Track",
    "TrackParameters",
    "classify_cells",
    "compute_rate_maps",
    "find_place_fields",
    "fit_spiking_glm",
    "linearize",
    "measure_precession",
    "measure_spatial_information",
    "spikes_in_fields",
]
