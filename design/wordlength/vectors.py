"""Test vectors for exported C, and its round-off noise, from running datapaths in plain Python."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..allpass import Reals, decibels
from .datapath import Datapath, Mode, Word, datapaths
from .network import Sum
from .realization import Realization


class Vectors(NamedTuple):
    input: list[Any]
    output: list[Any]
    clipped: int = 0
    """In fixed point: how many sums did not fit the word."""
    tolerance: float = 0.0
    """In floating point: room for a compiler that fuses or widens operations."""


def frame_sizes(cascade: Sequence[Datapath], mode: Mode | None) -> tuple[int, int]:
    """How many values go in and come out in one frame of the whole cascade."""
    if mode is None:
        return len(cascade[0].inputs), len(cascade[0].outputs)
    return math.prod(len(d.inputs) for d in cascade), math.prod(len(d.outputs) for d in cascade)


def vectors(cascade: Sequence[Datapath], mode: Mode | None, word: Word | None) -> Vectors:
    """Quiet noise, full-scale noise, a full-scale square wave and silence, a quarter of each."""
    inputs, outputs = frame_sizes(cascade, mode)
    quarter = max(64 // max(inputs, outputs), 16) * inputs
    noise = np.random.default_rng(0).uniform(-1, 1, (2, quarter))
    square = np.where(np.arange(quarter) < quarter // 2, -1.0, 1.0)
    signal = np.concatenate([noise[0] / 16, noise[1], square, np.zeros(quarter)])
    if word:
        words = _words(signal, word)
        return Vectors(words, *_run_fixed(cascade, words, word))
    samples = list(signal.astype(np.float32))
    single, double = (_run_float(cascade, samples, kind) for kind in (np.float32, float))
    error = float(abs(np.subtract(single, double)).max())
    return Vectors(samples, single, tolerance=max(8 * error, 1e-6))


def round_off_noise(realization: Realization, mode: Mode | None, word: Word | None) -> float:
    """The RMS error in dB of full scale against float64, on noise too weak to overflow."""
    cascade = datapaths(realization, mode, word)
    inputs, outputs = frame_sizes(cascade, mode)
    frames = max(2048 // max(inputs, outputs), 64)
    level = 0.25 / realization.signal_gain("l2")
    signal = np.random.default_rng(0).uniform(-level, level, frames * inputs)
    if word:
        samples, scale = _words(signal, word), word.half_range
        result = _run_fixed(cascade, samples, word)[0]
    else:
        samples, scale = list(signal.astype(np.float32)), 1
        result = _run_float(cascade, samples, np.float32)
    error = np.subtract(result, _run_float(cascade, samples, float)) / scale
    return float(decibels(np.sqrt(np.mean(error**2))))


def _words(signal: Reals, word: Word) -> list[Any]:
    half = word.half_range
    return [int(value) for value in np.rint(signal * half).clip(-half, half - 1)]


def _run_fixed(
    cascade: Sequence[Datapath], samples: list[Any], word: Word
) -> tuple[list[Any], int]:
    half, clipped = word.half_range, 0

    def evaluate(step: Sum, registers: list[Any]) -> int:
        nonlocal clipped
        total = sum(weight * registers[r] for r, weight in step.terms.items())
        bias = step.divisor // 2 if word.rounding == "nearest" else 0
        value = int((abs(total) + bias) // step.divisor) * (-1 if total < 0 else 1)
        if not step.limited or -half <= value < half:
            return value
        clipped += 1
        if word.overflow == "wrap":
            return (value + half) % (2 * half) - half
        return -half if value < 0 else half - 1

    result = _run(cascade, samples, evaluate, 0)
    return result, clipped


def _run_float(cascade: Sequence[Datapath], samples: list[Any], kind: type) -> list[Any]:
    def evaluate(step: Sum, registers: list[Any]) -> Any:
        total = kind(0)
        for register, weight in step.terms.items():
            total += kind(weight) * registers[register]
        return total * kind(1 / step.divisor)

    return _run(cascade, [kind(sample) for sample in samples], evaluate, kind(0))


def _run(
    cascade: Sequence[Datapath],
    samples: list[Any],
    evaluate: Callable[[Sum, list[Any]], Any],
    zero: Any,
) -> list[Any]:
    for datapath in cascade:
        registers, result = [zero] * len(datapath.names), []
        for start in range(0, len(samples), len(datapath.inputs)):
            for offset, register in enumerate(datapath.inputs):
                registers[register] = samples[start + offset]
            for step in datapath.sums:
                registers[step.target] = evaluate(step, registers)
            result += [registers[register] for register in datapath.outputs]
            for delay, value in [(d, registers[source]) for d, source in datapath.delays.items()]:
                registers[delay] = value
        samples = result
    return samples
