"""What is read off the GLM's maps: decoding templates, and precession by gamma level."""

from dataclasses import replace

import numpy as np

from nwb_theta.analyses.spatial.fields.maps import RateMaps
from nwb_theta.analyses.spatial.fields.table import PlaceFields
from nwb_theta.analyses.spatial.glm.tables import ModelPrecession, SpikingModels
from nwb_theta.analyses.spatial.track.movement import DIRECTIONS
from nwb_theta.numerics.arrays import Floats
from nwb_theta.numerics.circular import TAU

_SLOPES = np.linspace(-2, 2, 401)


def templates(models: SpikingModels, maps: RateMaps) -> RateMaps:
    """Replace each modelled rate of `maps` by the model's, averaged over theta phase."""
    rates = maps.rates_hz.copy()
    rows = models.unit, [DIRECTIONS.index(direction) for direction in models.direction]
    modelled = models.rate.mean(axis=-1)
    rates[rows] = np.where(np.isnan(modelled + rates[rows]), rates[rows], modelled)
    return replace(maps, rates_hz=rates)


def precession_by_gamma(models: SpikingModels, fields: PlaceFields) -> ModelPrecession | None:
    """Fit precession to the models' maps at each gamma level.

    The result is None if the models have no gamma axis, or cover none of the fields.
    """
    rows, models_of = np.nonzero(
        (fields.unit[:, None] == models.unit) & (fields.direction[:, None] == models.direction)
    )
    if models.rate_by_gamma is None or models.gamma_levels is None or not len(rows):
        return None
    lines = [
        _best_lines(models.rate_by_gamma[model], fields.progress[row], models.phases)
        for row, model in zip(rows, models_of, strict=True)
    ]
    slope, resultant = np.stack(lines, axis=1)
    return ModelPrecession(
        field=rows, slope=slope, resultant=resultant, gamma_levels=models.gamma_levels
    )


def _best_lines(rates: Floats, progress: Floats, phases: Floats) -> Floats:
    """Compute slopes and resultants by Kempter's regression, with each bin weighted by its rate."""
    inside = np.isfinite(progress) & np.isfinite(rates).all(axis=(0, 2))
    if inside.sum() < 3:
        return np.full((2, len(rates)), np.nan)
    rates = rates[:, inside]
    phasors = np.exp(-1j * TAU * np.outer(progress[inside], _SLOPES))
    resultants = np.abs(rates @ np.exp(1j * phases) @ phasors) / rates.sum(axis=(1, 2))[:, None]
    return np.array([_SLOPES[resultants.argmax(axis=1)], resultants.max(axis=1)])
