import numpy as np
import pytest

from nwb_theta.analyses.laminar import GeneratorParameters, separate_generators
from nwb_theta.analyses.laminar.generators.pathways import label_pathways
from nwb_theta.analyses.laminar.generators.step import generator_activity, generators
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.numerics.signal import Signal
from nwb_theta.step import Context
from scenarios.rhythms import PATHWAYS, three_pathways

DEPTHS = np.arange(0, 1200, 50.0)
LAYERS = {"pyramidal": 200, "radiatum": 400, "lacunosum": 600}


def bump(centre_um):
    return np.exp(-0.5 * ((DEPTHS - centre_um) / 70) ** 2)


@pytest.mark.parametrize(
    ("seed", "probe"), [(0, {}), (1, {"flipped": True, "shuffled": True}), (2, {"dead": (15,)})]
)
def test_coherent_generators_are_recovered_in_volts_and_labelled(seed, probe):
    simulation = three_pathways(60, seed, **probe)
    context, truth = Context(simulation.recording), simulation.truth.layers
    table, activity = generators(context), generator_activity(context).values[:]
    for layer, label in PATHWAYS.items():
        row = table.label.tolist().index(label)
        planted = truth.loadings[layer][table.electrode_ids]
        assert np.corrcoef(planted, table.loading[row])[0, 1] >= 0.95
        assert table.electrode[row] == truth.channels[layer]
        course = truth.time_courses[layer]
        assert np.std(activity[:, row] - course) < 0.2 * np.std(course)
        assert np.nanargmax(table.csd_loading[row]) == table.loading[row].argmax()


def test_a_generator_that_moves_or_is_tiny_is_dropped():
    rng = np.random.default_rng(0)
    steady, moving, tiny = rng.laplace(size=(3, 40_000, 1))
    places = np.repeat([bump(600), bump(750)], 20_000, axis=0)
    volts = steady * bump(200) + moving * places + 0.05 * tiny * bump(1050)
    volts += 0.01 * rng.standard_normal(volts.shape)
    parameters = GeneratorParameters(pca_variance=0.9999)
    found = separate_generators(Signal.regular(volts, 1000), parameters)
    np.testing.assert_allclose(found.loadings, [bump(200)], atol=0.05)


def test_an_artefact_does_not_take_over():
    rng = np.random.default_rng(0)
    volts = rng.laplace(size=(40_000, 2)) @ [bump(200), bump(600)]
    volts[5000:5100] += 3000 * rng.standard_normal((100, 1))
    assert len(separate_generators(Signal.regular(volts, 1000)).loadings) == 2


@pytest.mark.parametrize(
    ("volts", "message"),
    [
        (np.random.default_rng(0).standard_normal((30_000, 16)), "large and stable"),
        (np.zeros((30_000, 8)), "flat"),
        (np.ones((5000, 8)), "need 20 s"),
    ],
)
def test_an_lfp_without_generators_is_refused(volts, message):
    with pytest.raises(NotApplicableError, match=message):
        separate_generators(Signal.regular(volts, 1000))


def test_labels_need_evidence():
    def labels(loadings, layers=LAYERS):
        return [label for label, _ in label_pathways(np.array(loadings), DEPTHS, layers)]

    assert labels([bump(400), bump(450), bump(900)]) == ["Schaffer", "unlabelled", "perforant path"]
    assert set(labels([bump(200), bump(50), 1 + 0.1 * bump(400)])) == {"unlabelled"}
    assert labels([bump(400)], {}) == ["unlabelled"]
    assert labels([bump(900)], {"lacunosum": 600}) == ["unlabelled"]
    assert labels([bump(400)], {"pyramidal": 200, "lacunosum": 600}) == ["Schaffer"]


def test_the_user_can_set_the_labels():
    recording = three_pathways(30, 0).recording
    count = len(generators(Context(recording)))

    def labelled(*labels):
        return generators(Context(recording, {"generators": GeneratorParameters(labels=labels)}))

    table = labelled("Schaffer", *["unlabelled"] * (count - 1))
    assert table.signal[:2].tolist() == ["Schaffer", "generator 1"]
    with pytest.raises(ThetaError, match="one label for each"):
        labelled("Schaffer")
