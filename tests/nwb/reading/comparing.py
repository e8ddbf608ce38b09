"""Reading a source whole, and comparing it with another."""

from dataclasses import dataclass

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from nwb_theta.errors import warnings_to
from nwb_theta.nwb.reading import SECTIONS, Selection, open_recording
from nwb_theta.recording import Recording


@dataclass(repr=False)
class Loaded:
    recording: Recording
    volts: np.ndarray | None
    warnings: list[str]

    def __getattr__(self, name):
        return getattr(self.recording, name)

    def choice(self, subject):
        (value,) = [c.value for c in self.recording.choices if c.subject.startswith(subject)]
        return value

    def warned(self, text):
        return any(text in warning for warning in self.warnings)


def load(source, parameters=None, **selection):
    """`parameters` is like {"lfp": {"line_noise": "off"}}."""
    sections = {s.section: s(**(parameters or {}).get(s.section, {})) for s in SECTIONS}
    warnings = []
    with (
        warnings_to(warnings.append),
        open_recording(source, Selection(**selection), sections) as recording,
    ):
        lfp = recording.lfp
        volts = lfp.read(slice(None), range(len(lfp.electrodes))) if lfp else None
    return Loaded(recording, volts, warnings)


def assert_same_lfp(found, clean, shift_s=0.0):
    assert found.volts.dtype == np.float32
    assert found.lfp.grid.rate_hz == 1250
    assert_allclose(found.lfp.grid.times() - shift_s, clean.lfp.grid.times(), rtol=0, atol=1e-6)
    assert_allclose(found.volts, clean.volts, rtol=0, atol=1e-6 if shift_s else 1e-8)


def assert_same_position(found, clean, shift_s=0.0):
    assert_allclose(found.position.times - shift_s, clean.position.times, rtol=0, atol=1e-6)
    assert_allclose(found.position.xy_cm, clean.position.xy_cm, rtol=0, atol=1e-6)
    assert_allclose(found.position.speed_cm_s, clean.position.speed_cm_s, rtol=0, atol=1e-2)
    assert len(found.position.valid) == len(clean.position.valid)


def assert_same_spikes(found, clean, shift_s=0.0):
    for train, expected in zip(found.units.spike_times, clean.units.spike_times, strict=True):
        assert_allclose(train - shift_s, expected, rtol=0, atol=1e-6)


def assert_same(found, clean, shift_s=0.0):
    assert not found.missing
    for compare in (assert_same_lfp, assert_same_position, assert_same_spikes):
        compare(found, clean, shift_s)
    for name in ("ids", "rows", "group", "location", "bad"):
        assert_array_equal(getattr(found.lfp.electrodes, name), getattr(clean.lfp.electrodes, name))
    assert_allclose(found.lfp.electrodes.depth_um, clean.lfp.electrodes.depth_um)
    assert_array_equal(found.units.group, clean.units.group)
    assert found.epochs.keys() == clean.epochs.keys()
    for tag, epoch in clean.epochs.items():
        assert_allclose(np.subtract(list(found.epochs[tag]), shift_s), list(epoch), atol=1e-6)
