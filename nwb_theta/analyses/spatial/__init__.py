"""Tracks, place fields, precession and models of spiking (Zheng 2016, Guardamagna 2023)."""

from nwb_theta.analyses.spatial.fields.detection import (
    FieldParameters,
    find_place_fields,
    spikes_in_fields,
)
from nwb_theta.analyses.spatial.fields.information import (
    PlaceCellParameters,
    SpatialInformation,
    measure_spatial_information,
)
from nwb_theta.analyses.spatial.fields.maps import MapParameters, RateMaps, compute_rate_maps
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters, measure_precession
from nwb_theta.analyses.spatial.fields.table import PlaceFields
from nwb_theta.analyses.spatial.glm.design import GlmParameters
from nwb_theta.analyses.spatial.glm.fitting import SpikingGlm, fit_spiking_glm
from nwb_theta.analyses.spatial.track.linearization import TrackParameters, linearize
from nwb_theta.analyses.spatial.track.movement import Track

__all__ = [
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
    "compute_rate_maps",
    "find_place_fields",
    "fit_spiking_glm",
    "linearize",
    "measure_precession",
    "measure_spatial_information",
    "spikes_in_fields",
]
