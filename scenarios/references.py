"""Slow, plain versions of tuned analyses, against which those are checked and timed."""

import numpy as np
from scipy.signal import fftconvolve
from sklearn.linear_model import LinearRegression
from sklearn.preprocessing import StandardScaler

from nwb_theta.analyses.components.signatures import SignatureParameters
from nwb_theta.numerics.arrays import Floats, Ints
from nwb_theta.recording import LFP_RATE_HZ


def plain_signatures(values: Floats, starts: Floats, stops: Floats) -> Floats:
    """The definition: one convolution per frequency."""
    first, past = (np.rint(times * LFP_RATE_HZ).astype(int) for times in (starts, stops))
    columns = []
    for hz in SignatureParameters().frequencies_hz:
        sd = 5 / (2 * np.pi * hz) * LFP_RATE_HZ
        lags = np.arange(-int(5 * sd), int(5 * sd) + 1)
        envelope = np.exp(-0.5 * (lags / sd) ** 2)
        wavelet = 2 * envelope / envelope.sum() * np.exp(2j * np.pi * hz * lags / LFP_RATE_HZ)
        running = np.r_[0, np.cumsum(np.abs(fftconvolve(values.astype(float), wavelet, "same")))]
        columns.append((running[past] - running[first]) / (past - first))
    return np.transpose(columns)


def refitted_accuracy(counts: Ints, strength: Floats, folds: list[slice]) -> Floats:
    """The paper's model through scikit-learn, as (model, target); all targets in one fit."""
    predicted = np.empty_like(strength)
    for fold in folds:
        train = np.ones(len(counts), bool)
        train[fold] = False
        scaler = StandardScaler().fit(counts[train])
        targets = StandardScaler().fit_transform(strength[train])
        model = LinearRegression().fit(scaler.transform(counts[train]), targets)
        predicted[fold] = model.predict(scaler.transform(counts[fold]))
    count = strength.shape[1]
    return np.corrcoef(predicted.T, strength.T)[:count, count:]
