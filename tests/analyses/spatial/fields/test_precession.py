from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from nwb_theta.analyses.cells.step import cells as cell_types
from nwb_theta.analyses.spatial.by_gamma.pairs import _fit
from nwb_theta.analyses.spatial.by_gamma.phases import _clustered_test, _Events
from nwb_theta.analyses.spatial.by_gamma.states import GammaStateParameters
from nwb_theta.analyses.spatial.fields.precession import PrecessionParameters
from nwb_theta.analyses.spatial.fields.step import STEP, place_fields
from nwb_theta.analyses.spatial.glm.step import (
    effects_of_gamma_state,
    gamma_state_tables,
    spiking_glm,
)
from nwb_theta.analyses.theta.decomposition import SiftParameters
from nwb_theta.numerics.circular import bin_index
from nwb_theta.recording import Units
from nwb_theta.report.chapters import fields as fields_chapter
from nwb_theta.report.chapters import gamma_state as gamma_state_chapter
from nwb_theta.simulate import PlaceCells, Scenario, simulate
from nwb_theta.step import Context
from scenarios.unwritten import as_results


def prepared(*sections, **cells):
    simulation = simulate(Scenario(place_cells=PlaceCells(**{"code": "precession", **cells})))
    sections = (SiftParameters(ensembles=16), *sections)
    context = Context(simulation.recording, {section.section: section for section in sections})
    return context, simulation.truth.place_cells


def results_of(context):
    stored = [cell_types(context), *STEP.run(context), *gamma_state_tables(context)]
    stored += filter(None, [effects_of_gamma_state(context)])
    return as_results(stored, context.recording)


@pytest.fixture(scope="module")
def under_medium():
    context, planted = prepared(coded_under="medium", locking_share=1 / 3)
    return results_of(context), planted


@pytest.mark.parametrize("slope", [-0.5, -1.0])
def test_planted_slopes_are_recovered_in_both_directions(slope):
    context, planted = prepared(count=24, precession_slope=slope, locking_share=1 / 3)
    fields = place_fields(context).to_dataframe()
    locking = planted.locking[fields["unit"]]
    precessing = fields[~locking]
    per_four_sd = precessing["precession_slope"] * 36 / precessing["width"]
    medians = per_four_sd.groupby(precessing["direction"]).median()
    assert medians.tolist() == pytest.approx([slope, slope], rel=0.1)
    assert (precessing["precession_p_shuffle"] < 0.05).mean() > 0.9
    assert (fields["precession_p_shuffle"][locking] < 0.05).mean() < 0.25
    assert np.nanmedian(np.stack(precessing["delta_phi"])) == pytest.approx(slope * 0.9, rel=0.25)
    assert fields["theta_score"][locking].median() < -0.1 < precessing["theta_score"].median()
    assert not (fields["group"][locking] == "precessing").any()


def test_a_cell_is_not_locked_to_its_own_share_of_pooled_spiking():
    cells = PlaceCells(count=1, code="rate", peak_rate_hz=30)
    recording, other = (
        simulate(Scenario(place_cells=cells, interneurons=3, lfp=False), seed).recording
        for seed in (0, 1)
    )

    def locking(interneurons):
        units = Units.from_spike_times([recording.units.spike_times[0], *interneurons])
        context = Context(replace(recording, units=units))
        models = spiking_glm(context).models
        by_phase = np.nansum(models.rate[models.unit == 0], axis=(0, 1))
        modelled = abs(by_phase @ np.exp(1j * models.phases)) / by_phase.sum()
        return place_fields(context).locking.mean(), modelled

    assert min(locking(recording.units.spike_times[1:])) > 0.15
    assert max(locking(other.units.spike_times[1:])) < 0.12


def test_precession_planted_under_medium_gamma_appears_there_alone(under_medium):
    results, planted = under_medium
    rows = results["fields_by_gamma"]
    locking = planted.locking[results["place_fields"]["unit"][rows["field"]]]
    slopes = rows[~locking].groupby("gamma_state")["precession_slope"].median()
    assert slopes["medium"] < -0.55
    assert abs(slopes["slow"]) < 0.15
    assert rows[locking].groupby("gamma_state")["precession_slope"].median().abs().max() < 0.15


def test_pairs_are_ordered_where_precession_is_planted(under_medium):
    results, _ = under_medium
    timing = results["pair_timing"].set_index(["pairing", "gamma_state"])
    assert timing["slope"]["all", "medium"] > 1.4 * timing["slope"]["all", "slow"] > 0
    assert timing["slope"]["precessing", "all"] > 2 * timing["slope"]["locking", "all"]
    assert timing["p_group"]["precessing", "all"] < 0.05
    pairs, fields = results["spike_pairs"], results["place_fields"]
    first, second = (
        fields.loc[pairs[side]].reset_index() for side in ("first_field", "second_field")
    )
    ahead = (second["centre_position"] - first["centre_position"]) * first["direction"]
    assert ahead.values == pytest.approx(pairs["distance"].values, abs=1e-3)


@pytest.mark.filterwarnings("ignore:divide by zero")
def test_pair_lags_that_lie_on_a_line_have_no_error():
    cells = np.transpose(np.triu_indices(5, 1))
    distances = 8.0 * np.diff(cells).ravel()
    assert _fit(distances, distances / 16, cells) == (1 / 16, 0, 1, 0)


def test_spike_phases_and_field_shapes_are_those_planted(under_medium):
    results, _ = under_medium
    phases = results["spike_phases_by_gamma"].query("group == 'locking'")
    assert phases["mean_phase"].values == pytest.approx(np.pi, abs=0.3)
    assert (phases[["p_paper", "p_clustered"]] < 0.01).all(axis=None)
    shape = np.nanmean(np.stack(results["fields_by_gamma"]["field_shape"]), axis=0)
    assert shape.argmax() == 3
    assert shape == pytest.approx(shape[::-1], abs=0.02)


def test_the_instantaneous_coefficient_does_not_distort_spike_phases():
    context, _ = prepared(GammaStateParameters(timing="instantaneous"), code="rate", count=30)
    phases = results_of(context)["spike_phases_by_gamma"].query("spike_kind == 'single'")
    assert phases["mean_phase"].values == pytest.approx(np.pi, abs=0.35)


@pytest.mark.filterwarnings("ignore:No two place cells")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("min_spikes", [15, 10_000])
def test_one_cell_or_too_few_spikes_give_nan(min_spikes):
    context, _ = prepared(PrecessionParameters(min_spikes=min_spikes), count=1)
    results = results_of(context)
    assert set(results["place_fields"]["group"]) == {"none"}
    assert results["place_fields"]["theta_score"].isna().all() == (min_spikes > 15)
    assert "spike_pairs" not in results
    assert "Spatial information" in draw(results)


def draw(results):
    """The titles of the figures that apply, after checking their labels."""
    figures = (*fields_chapter.CHAPTER.figures, *gamma_state_chapter.CHAPTER.figures)
    drawn = [figure for figure in figures if figure.applies_to(results)]
    for figure in drawn:
        ax = Figure().subplots()
        figure.panels(results)[0](ax)
        assert ax.get_xlabel()
        assert ax.get_ylabel()
    return [figure.title for figure in drawn]


def test_every_figure_of_a_track_is_drawn(under_medium):
    assert len(draw(under_medium[0])) == 15


@pytest.mark.parametrize(("concentration", "low", "high"), [(0, 0.02, 0.08), (2, 0.95, 1)])
def test_locking_counts_a_pass_once_however_many_cells_keep_its_phase(concentration, low, high):
    """Forty passes, in each of which twelve cells fire five times at one phase."""
    rng, found = np.random.default_rng(0), []
    times, unused = np.repeat(10.0 * np.arange(40), 5), np.zeros(200, int)
    for _ in range(400):
        phases = np.repeat(bin_index(rng.vonmises(0, concentration, 40), 18), 5)
        fields = [_Events(times, unused, unused, unused, phases)] * 12
        found.append(_clustered_test(fields, np.full(18, 100.0))[0] <= 0.05)
    assert low <= np.mean(found) <= high


def test_fields_that_each_lock_to_a_phase_of_their_own_share_none():
    rng, times, unused = np.random.default_rng(0), 10.0 * np.arange(50), np.zeros(50, int)
    draws = [
        [_Events(times + 500 * i, unused, unused, unused, unused + x) for i, x in enumerate(phases)]
        for phases in rng.integers(18, size=(300, 10))
    ]
    assert np.mean([_clustered_test(x, np.full(18, 100.0))[0] <= 0.05 for x in draws]) < 0.08
