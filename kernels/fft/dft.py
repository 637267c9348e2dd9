"""The DFT across the paths (the "phase rotators" of the polyphase literature).

    X_k[m] = Σ_p x_p[m] exp(-2πj kp/M),   for every frame m

Layout: x_p is row p of an FFT buffer (see `fft_buffer`), so the SIMD lanes hold time and every
butterfly combines whole rows, in place. `steps` lists the steps, and says where X_k ends up.
"""

from ..compile import inline, routine
from ..memory import LINE, Floats, Indices
from ..simd.codelet import codelet, loop, minimum, switch
from ..simd.vector import address, element, load, prefetch_input, splat, store
from .butterflies import Pair, butterfly
from .fft_buffer import CVEC, broadcast, times_minus_j
from .steps import LAST_RADICES, MULTIPLY, RADICES, SUM, Dft, prefetches

_TERMS = 64
"""A direct sum is made of partial sums of so many terms, which bounds its rounding error."""


def _butterfly(
    radix: int,
    buffer: Floats,
    at: int,
    step: int,
    weights: Floats | None,
    carried: list[int],
    stride: int,
) -> None:
    """`carried` holds the address to prefetch, and the entry of the first twiddle factor."""
    for _ in range(prefetches(radix)):
        prefetch_input(carried[0])
        carried[0] += stride
    places = [at + n * step for n in range(radix)]
    for k, y in butterfly([Pair.load(buffer, place) for place in places]):
        if k and weights is not None:
            y = y.times(weights, carried[1] + k - 1)
        y.store(buffer, places[k])


@codelet
def _pass(radix: int, buffer: Floats, weights: Floats, job: tuple[int, ...]) -> int:
    """One decimation-in-frequency pass."""
    first, end, step, pitch, size, entry, ahead, stride = job
    carried = [ahead, entry]

    def butterflies(offset: int, twiddled: bool) -> None:
        for row in loop(first + offset, end, radix * step, carried):
            for at in loop(row, row + size, CVEC, carried):
                _butterfly(radix, buffer, at, step, weights if twiddled else None, carried, stride)

    butterflies(0, False)
    for offset in loop(pitch, step, pitch, carried):
        carried[1] += radix - 1
        butterflies(offset, True)
    return carried[0]


@codelet
def _narrow_pass(radix: int, buffer: Floats, weights: Floats, job: tuple[int, ...]) -> int:
    """The same for rows of one cvec, where the innermost loop must run over the twiddle factors."""
    first, end, step, last, entry, ahead, stride = job
    carried = [ahead, entry]
    for row in loop(first, last, radix * CVEC, carried):
        _butterfly(radix, buffer, row, CVEC, None, carried, stride)
    for row in loop(last, end, radix * step, carried) if radix in RADICES else ():
        carried[1] = entry
        for at in loop(row, row + step, CVEC, carried):
            _butterfly(radix, buffer, at, step, weights, carried, stride)
            carried[1] += radix - 1
    return carried[0]


@codelet
def _sum(buffer: Floats, weights: Floats, job: tuple[int, ...]) -> int:
    """Evaluate one bin directly, as a weighted sum of the input rows."""
    target, _, end, pitch, size, entry, ahead, stride = job
    cursor = [ahead]
    for at in loop(0, size, CVEC, cursor):
        total = [splat(0.0, CVEC), 2 * entry, *cursor]
        for first in loop(0, end, _TERMS * pitch, total):
            sums = [splat(0.0, CVEC), splat(0.0, CVEC), *total[1:]]
            for row in loop(first, minimum(first + _TERMS * pitch, end), pitch, sums):
                z, (by_real, by_imaginary, term, ahead) = load(buffer, row + at, CVEC), sums
                real, imaginary = broadcast(weights, term), broadcast(weights, term + 1)
                prefetch_input(ahead)
                sums[:] = by_real + z * real, by_imaginary + z * imaginary, term + 2, ahead + stride
            total[:] = total[0] + (sums[0] - times_minus_j(sums[1])), *sums[2:]
        store(buffer, target + at, total[0])
        cursor[0] = total[2]
    return cursor[0]


@codelet
def _multiply(buffer: Floats, weights: Floats, sources: Indices, job: tuple[int, ...]) -> None:
    """Set each row of a range to some other row times a complex constant."""
    first, end, _, pitch, size, *entry = job[:6]
    for write in loop(first, end, pitch, entry):
        read = element(sources, entry[0]) * pitch
        for at in loop(0, size, CVEC):
            Pair.load(buffer, read + at).times(weights, entry[0]).store(buffer, write + at)
        entry[0] += 1


@codelet
def _step(kind: int, dft: Dft, buffer: Floats, job: tuple[int, ...]) -> int:
    (_, weights, sources, _), ahead = dft, [job[6]]
    for case in switch(kind, (SUM, MULTIPLY, *RADICES), ahead):
        if case == MULTIPLY:
            _multiply(buffer, weights, sources, job)
        else:
            ahead[0] = _pass(case, buffer, weights, job) if case else _sum(buffer, weights, job)
    return ahead[0]


@codelet
def _narrow_step(radix: int, buffer: Floats, weights: Floats, job: tuple[int, ...]) -> int:
    ahead = [job[5]]
    for case in switch(radix, (*RADICES, *LAST_RADICES), ahead):
        ahead[0] = _narrow_pass(case, buffer, weights, job)
    return ahead[0]


@routine
def run_steps(
    dft: Dft, first: int, end: int, buffer: Floats, frames: int, ahead: int, stride: int
) -> int:
    """Run these steps on the first `frames` samples of each row.

    The butterflies leave the memory idle, so they prefetch from the address `ahead` on, every
    `stride` bytes. Returns the address that comes next.
    """
    steps, pitch = dft.steps, buffer.shape[1]
    for at in range(5 * first, 5 * end, 5):
        kind, span, entry = element(steps, at), element(steps, at + 1), element(steps, at + 4)
        low, high = element(steps, at + 2) * pitch, element(steps, at + 3) * pitch
        job = low, high, span * pitch, pitch, 2 * frames, entry, ahead, stride
        ahead = _step(kind, dft, buffer, job)
    return ahead


@routine
def transform_narrow(dft: Dft, buffer: Floats, ahead: int, size: int) -> None:
    """Run the steps of `prepare_narrow` on rows of one cvec. Prefetch `size` bytes at `ahead`."""
    steps, weights, stride = dft.steps, dft.weights, min(size // dft.prefetches + 1, 4 * LINE)
    for at in range(0, steps.size, 5):
        radix, span, entry = element(steps, at), element(steps, at + 1), element(steps, at + 4)
        low, high = element(steps, at + 2) * CVEC, element(steps, at + 3) * CVEC
        # Only a last pass has no twiddle factors at all.
        job = low, high, span * CVEC, high if span == 1 else low, entry, ahead, stride
        ahead = _narrow_step(radix, buffer, weights, job)


@inline
def transform(dft: Dft, buffer: Floats, frames: int) -> None:
    """Run all the steps, with nothing to prefetch."""
    run_steps(dft, 0, len(dft.steps), buffer, frames, address(buffer, 0), 0)
