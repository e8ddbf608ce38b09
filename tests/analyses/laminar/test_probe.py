from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from nwb_theta.analyses.laminar.probe import dead_contacts
from nwb_theta.analyses.laminar.shanks import ProbeParameters, find_shanks
from nwb_theta.errors import NotApplicableError, ThetaError
from nwb_theta.recording import Electrodes, Lfp


def lfp_at(depth_um, volts=None, **columns):
    depth_um = np.asarray(depth_um, float)
    electrodes = replace(Electrodes.plain(len(depth_um)), depth_um=depth_um, **columns)
    volts = np.zeros((10, len(depth_um))) if volts is None else volts
    return Lfp.from_array(volts, 1250, electrodes=electrodes)


def test_contacts_are_ordered_by_depth():
    depth = np.random.default_rng(0).permutation(16) * 50.0
    (probe,) = find_shanks(lfp_at(depth))
    assert depth[probe.channels].tolist() == sorted(depth)
    assert probe.spacing_um == 50


def test_csd_of_a_parabola_is_exact_despite_uneven_spacing_and_a_bad_contact():
    depth = np.array([0, 50, 110, 150, 200, 260, 300, 350.0])
    volts = np.tile(3 * (depth / 1000) ** 2, (4, 1))
    volts[:, 3] = 99
    (probe,) = find_shanks(lfp_at(depth, volts, bad=np.arange(8) == 3))
    np.testing.assert_allclose(probe.csd().values[:], -6, rtol=1e-3)
    np.testing.assert_allclose(probe.signal.values[:][:, 3], 3 * 0.15**2, rtol=1e-4)
    with pytest.raises(ValueError, match="ends"):
        probe.csd([0])


def test_bad_ends_are_dropped():
    (probe,) = find_shanks(lfp_at(np.arange(10) * 50), ProbeParameters(bad_electrodes=(0, 9)))
    assert probe.ids.tolist() == list(range(1, 9))


@pytest.mark.parametrize(
    ("pitch", "columns", "spacing"), [(20, (43, 11, 59, 27), 40), (15, (0, 32), 45)]
)
def test_one_column_of_neuropixels_is_taken(pitch, columns, spacing):
    lateral = np.resize(np.array(columns, float), 384)
    lfp = lfp_at(np.arange(384) // 2 * pitch, lateral_um=lateral, bad=np.arange(384) == 191)
    (probe,) = find_shanks(lfp)
    assert len(set(lateral[probe.channels])) == 1
    assert set(np.diff(probe.depth_um)) == {spacing}
    assert not probe.bad.any()


def test_shanks_that_share_a_group_are_told_apart():
    lfp = lfp_at(np.tile(np.arange(8) * 50, 2), lateral_um=np.repeat([0.0, 250.0], 8))
    first, second = find_shanks(lfp)
    assert (first.ids.max(), second.ids.min()) == (7, 8)
    assert find_shanks(lfp, ProbeParameters(shank=second.shank))[0].ids.min() == 8
    with pytest.raises(ThetaError, match="none of the probes"):
        find_shanks(lfp, ProbeParameters(shank=7))


def test_the_user_can_give_the_order():
    lfp = lfp_at(np.full(6, np.nan), ids=np.arange(6) + 10)
    order = (12, 10, 15, 11, 13)
    (probe,) = find_shanks(lfp, ProbeParameters(electrodes=order, spacing_um=60))
    assert (tuple(probe.ids), probe.spacing_um) == (order, 60)
    with pytest.raises(ThetaError, match=r"\[0\]"):
        find_shanks(lfp, ProbeParameters(electrodes=(0, *order), spacing_um=60))
    with pytest.raises(ValidationError, match="together"):
        ProbeParameters(electrodes=order)


@pytest.mark.parametrize(
    ("lfp", "reason"),
    [
        (lfp_at([0]), "one channel"),
        (lfp_at(np.arange(8) * 50, group=np.repeat(["a", "b"], 4)), "tetrodes"),
        (lfp_at(np.full(16, np.nan)), "no depths"),
        (lfp_at(np.repeat(np.arange(8) * 60, 4)), "distinct depths"),
        (lfp_at(np.arange(8) * 20), "spanning"),
    ],
)
def test_what_is_no_probe_is_refused_with_the_reason(lfp, reason):
    with pytest.raises(NotApplicableError, match=reason):
        find_shanks(lfp)


def test_unmarked_dead_and_noisy_contacts_are_found(on_probe):
    lfp = on_probe().recording.lfp
    assert not dead_contacts(find_shanks(lfp)[0]).any()
    volts, rng = lfp.read(slice(None), range(22)), np.random.default_rng(0)
    volts[:, 3] = 0
    volts[:, 9] *= 0.05
    volts[:, [14, 15]] = rng.normal(0, 1e-3, (len(volts), 2))
    (probe,) = find_shanks(Lfp.from_array(volts, 1250, electrodes=lfp.electrodes))
    assert np.flatnonzero(dead_contacts(probe)).tolist() == [3, 9, 14, 15]
