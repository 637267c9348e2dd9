"""A bank as its definition has it: mix, filter at the full rate, keep every M-th sample."""

import numpy as np
from scipy.signal import fftconvolve

from phasebank.design import FirBank
from support.signals import through


def impulse_response(design, frames):
    """The first `frames * M` taps of one channel's filter."""
    if isinstance(design, FirBank):
        return design.taps
    impulse = np.eye(1, frames)[0]
    taps = np.array([through(path, impulse) for path in design.prototype.paths])
    if design.lowpass:
        taps = (through(design.lowpass.first, taps) + through(design.lowpass.second, taps)) / 2
    return taps.T.ravel() / design.channels


def analysed(design, samples, centers):
    """`centers` are in cycles a sample."""
    size, frames = design.channels, len(samples) // design.channels
    mixed = samples * np.exp(-2j * np.pi * np.outer(centers, np.arange(len(samples))))
    filtered = fftconvolve(mixed, impulse_response(design, frames)[None], axes=1)
    return filtered[:, size - 1 : frames * size : size]


def synthesised(design, rows, centers):
    size, frames = design.channels, rows.shape[1]
    spaced = np.zeros((len(rows), frames * size), complex)
    spaced[:, ::size] = rows * size
    filtered = fftconvolve(spaced, impulse_response(design, frames)[None], axes=1)
    carriers = np.exp(2j * np.pi * np.outer(centers, np.arange(frames * size)))
    return (filtered[:, : frames * size] * carriers).sum(axis=0)
