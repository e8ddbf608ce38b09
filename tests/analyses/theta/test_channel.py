from dataclasses import replace

import numpy as np
import pytest

from nwb_theta.analyses.theta.channel import ChannelParameters, choose_channel, require_theta
from nwb_theta.errors import NotApplicableError
from nwb_theta.numerics.filters import analytic_block
from nwb_theta.numerics.intervals import Intervals
from nwb_theta.recording import Electrodes, Lfp

RATE = 1250.0
TIMES = np.arange(75_000) / RATE
THETA = 3 * np.sin(2 * np.pi * 8 * TIMES)


def noise(exponent, seed):
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(len(TIMES)))
    values = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (exponent / 2))
    return values / values.std()


def channel(gamma, seed):
    return THETA + noise(1, seed) + gamma * analytic_block(noise(0, seed + 50), RATE, (35, 90)).real


def best(*channels, **known):
    electrodes = replace(Electrodes.plain(len(channels)), **known)
    return choose_channel(Lfp.from_array(np.transpose(channels), RATE, 0, electrodes))[0]


@pytest.mark.parametrize(
    "impostor",
    [
        channel(1, 3) + 20 * np.sin(2 * np.pi * 50.05 * TIMES),
        channel(1, 3) + 20 * np.sin(2 * np.pi * 59.9 * TIMES),
        channel(1, 3) + 5 * noise(0, 4),
        channel(12, 3),
        channel(1, 3) + 300 * noise(0, 4) * (TIMES % 20 < 0.1),
        10 * noise(1, 3),
        0 * TIMES,
    ],
    ids=["50 Hz", "60 Hz", "white noise", "muscle", "artefacts", "no theta", "dead"],
)
def test_the_most_gamma_wins_and_noise_does_not(impostor):
    assert best(impostor, channel(1, 0), channel(2, 1), channel(1.5, 2)) == 2


def test_bad_channels_and_other_regions_are_passed_over():
    channels = [channel(gamma, seed) for seed, gamma in enumerate([1, 1.4, 1.8, 2.2])]
    location = np.array(["CA1", "left dCA1", "CA1", "CA3"])
    assert best(*channels, location=location, bad=np.arange(4) == 2) == 1


def test_a_channel_whose_delta_would_cost_cycles_is_passed_over():
    delta = analytic_block(noise(0, 9), RATE, (1, 3)).real
    lfp = Lfp.from_array(np.c_[channel(2, 0) + 1.5 * delta / delta.std(), channel(1, 1)], RATE)
    chosen, reason = choose_channel(lfp)
    assert chosen == 1
    assert "Electrode 0 has more gamma" in reason
    assert choose_channel(lfp, ChannelParameters(min_relative_theta=0))[0] == 0


def test_a_clipped_channel_is_passed_over():
    lfp = Lfp.from_array(np.c_[channel(2, 0), channel(1, 1)], RATE)
    clips = Intervals.of(TIMES[::100], TIMES[::100] + 0.001)
    assert choose_channel(replace(lfp, bridged={0: clips}))[0] == 1
    assert choose_channel(replace(lfp, bridged={0: clips, 1: clips}))[0] == 0


@pytest.mark.parametrize("exponent", [0, 1, 2])
def test_noise_has_no_theta(exponent):
    with pytest.raises(NotApplicableError, match="no theta rhythm"):
        best(*(noise(exponent, seed) for seed in range(16)))


def test_theta_in_a_tenth_of_the_time_is_enough():
    assert best(noise(1, 0), noise(1, 1) + THETA * (TIMES < 6)) == 1


def test_the_user_can_insist():
    lfp = Lfp.from_array(noise(1, 0), RATE)
    assert choose_channel(lfp, ChannelParameters(min_theta_peak=0))[0] == 0


def test_flat_and_short_recordings_are_refused():
    with pytest.raises(NotApplicableError, match="flat"):
        best(0 * TIMES + 1e-3)
    with pytest.raises(NotApplicableError, match="no unbroken stretch"):
        best(THETA[:3000])


def test_without_gamma_the_most_theta_wins():
    lfp = Lfp.from_array(np.c_[channel(2, 0), channel(1, 1) + THETA], RATE)
    assert choose_channel(replace(lfp, bandwidth_hz=25))[0] == 1


@pytest.mark.parametrize("n_channels", [1, 20])
def test_only_excerpts_are_read(n_channels):
    lfp, starts = Lfp.from_array(np.tile(channel(1, 0), 5), RATE), []

    def read(samples, channels):
        starts.append(samples.start)
        return np.tile(lfp.read(samples, [0]), len(channels))

    choose_channel(replace(lfp, read=read, electrodes=Electrodes.plain(n_channels)))
    assert len(set(starts)) == len(starts) == 60


def test_a_given_channel_must_have_theta():
    lfp = Lfp.from_array(np.c_[channel(1, 0), noise(1, 1), 0 * TIMES], RATE)
    assert "8 Hz" in require_theta(lfp, 0, ChannelParameters())
    for given, message in [(1, "Electrode 1 has no theta"), (2, "Electrode 2 is flat")]:
        with pytest.raises(NotApplicableError, match=message):
            require_theta(lfp, given, ChannelParameters())
