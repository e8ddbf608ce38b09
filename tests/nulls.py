"""`pytest --without EFFECT` takes one kind of effect out of every simulation and public recording.

Each test of that effect must then fail. One that still passes proves nothing.
"""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from nwb_theta.simulate import simulation

_THETA_PERIOD_S = 0.125
_ABOVE_THETA_HZ = 14


def _order(cells, *rest):
    return replace(cells, code="rate", gamma_locking=0), *rest


def _gamma(theta, bursts, *rest):
    return theta, (), *rest


def _ripples(ripples, *rest):
    return replace(ripples, rate_hz=0), *rest


def _ensembles(ensemble, *rest):
    return replace(ensemble, rate_gain=0, gamma_locking=0, cofiring=0, replay=0), *rest


def _stages(bursts, epochs, *rest):
    return bursts, tuple(replace(epoch, burst_gains=()) for epoch in epochs), *rest


_REMOVALS = {
    "order": {"plant_place_cells": _order},
    "gamma": {"generate": _gamma},
    "ripples": {"plant_ripples": _ripples},
    "ensembles": {"plant_ensemble": _ensembles, "plant_bursts": _stages},
}
"""For each effect, how the arguments of the simulator's functions change."""


def pytest_addoption(parser):
    parser.addoption("--without", choices=_REMOVALS, help="an effect, whose tests must then fail")


@pytest.fixture(scope="session", autouse=True)
def effect_left_out(pytestconfig):
    def changed(function, change):
        return lambda *arguments: function(*change(*arguments))

    effect = pytestconfig.getoption("without")
    with pytest.MonkeyPatch.context() as patch:
        for name, change in _REMOVALS.get(effect, {}).items():
            patch.setattr(simulation, name, changed(getattr(simulation, name), change))
        yield effect


def remove_from_recording(effect, path):
    """Spikes move by up to half a theta cycle, or the LFP gets random phases above theta."""
    rng = np.random.default_rng(0)

    def scramble(name, item):
        if getattr(item, "attrs", {}).get("neurodata_type") == "ElectricalSeries":
            values = item["data"][:]
            clock = item.get("starting_time")
            step_s = 1 / clock.attrs["rate"] if clock else np.median(np.diff(item["timestamps"]))
            above = np.fft.rfftfreq(len(values), step_s) > _ABOVE_THETA_HZ
            turned = np.fft.rfft(values.T) * np.exp(2j * np.pi * above * rng.random(len(above)))
            item["data"][:] = np.fft.irfft(turned, len(values)).T

    with h5py.File(path, "r+") as file:
        if effect in ("gamma", "ripples"):
            file.visititems(scramble)
        elif effect == "order" and "units" in file:
            times = file["units/spike_times"]
            moved = times[:] + _THETA_PERIOD_S * rng.uniform(-0.5, 0.5, len(times))
            trains = np.split(moved, file["units/spike_times_index"][:-1])
            times[:] = np.concatenate([np.sort(train) for train in trains])
