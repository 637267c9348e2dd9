"""The squelch's decision for each frame.

    present   its power is above `audible` floors, and a window around it scores as a signal
    LOUD      it has been present and above `ratio` floors for `attack` frames, or is present and
              within `hold` frames of that, with only fades between
    AUDIBLE   it is present, or lies in a fade

A fade is a dropout of up to `fade` frames. A signal that vanishes from a high level has been keyed
off instead, unless it is back at once.

Layout: one row per channel and a column per frame. `ratios` (power over the floor) and `scores`
have CONTEXT more columns at each end than there are frames to decide. Those frames are the last of
`flags`, whose earlier columns a fade reaches back into.
"""

import numpy as np
from numpy.typing import NDArray

from ..compile import inline, monomorphic_kernel

LOUD, AUDIBLE = 1, 2
CONTEXT = 8

SETTINGS = np.dtype(
    [
        ("ratio", np.float64),
        ("audible", np.float64),
        ("sure", np.float64),  # A frame above this many floors is present whatever its score.
        ("averages", np.bool_),  # Whether the mean of four frames must reach `ratio` too.
        ("fade", np.intp),
        ("hold", np.intp),
    ],
    align=True,
)
STATE = np.dtype(
    [
        ("run", np.float64),  # Frames above the threshold, less the leak.
        ("held", np.intp),  # Frames that remain of the hold.
        ("dropout", np.intp),  # Frames since the last one that was present.
        ("allowed", np.intp),  # The longest that this dropout may be, for a fade.
    ]
)

_WINDOWS, _LEAST_SCORES = (1, 3, CONTEXT), (0.75, 0.38, 0.2)
"""Noise scores about 0.05, with a deviation of 0.07 a frame, and a strong signal nearly 1."""
_RINGING_RATIO = 10.0
_LEAK = 0.25
"""Fast fading would never let an attack end, if each frame below the threshold restarted it."""
_KEYED_RATIO, _KEYED_FRAMES = 50.0, 3
"""A Rayleigh fade that lasts longer than so many frames is below this ratio so many before."""


@inline
def _score(ratios: NDArray[np.float64], scores: NDArray[np.float64], at: int) -> float:
    """A channel filter's ringing looks like a carrier, so it scores as the impulse beside it."""
    loudest = at - 1 if ratios[at - 1] > ratios[at + 1] else at + 1
    rings = ratios[loudest] > _RINGING_RATIO * ratios[at]
    return float(min(scores[at], scores[loudest]) if rings else scores[at])


@inline
def _is_signal(ratios: NDArray[np.float64], scores: NDArray[np.float64], at: int) -> bool:
    for k in range(len(_WINDOWS)):
        length = _WINDOWS[k]
        for first in range(at - length + 1, at + 1):
            total = 0.0
            for frame in range(first, first + length):
                total += _score(ratios, scores, frame)
            if total > length * _LEAST_SCORES[k]:
                return True
    return False


@monomorphic_kernel
def decide(
    settings: NDArray[np.void],
    states: NDArray[np.void],
    attack: int,
    ratios: NDArray[np.float64],
    scores: NDArray[np.float64],
    flags: NDArray[np.uint8],
) -> None:
    count = ratios.shape[1] - 2 * CONTEXT
    for row in range(len(flags)):
        own, state, ratio = settings[row], states[row], ratios[row]
        for at in range(CONTEXT, CONTEXT + count):
            column = flags.shape[1] - count + at - CONTEXT
            present = ratio[at] > own["audible"]
            above = ratio[at] > own["ratio"]
            if present and ratio[at] <= own["sure"]:
                present = _is_signal(ratio, scores[row], at)
                if own["averages"]:
                    total = ratio[at - 1] + ratio[at] + ratio[at + 1] + ratio[at + 2]
                    above = above and total > 4 * own["ratio"]
            above = above and present
            if above:
                state["run"] = min(state["run"] + 1, attack)
            elif own["fade"] and state["dropout"] < state["allowed"]:
                state["run"] = max(state["run"] - _LEAK, 0)
            else:
                state["run"] = 0
            state["held"] = max(state["held"] - 1, 0)
            if not present:
                flags[row, column] = 0
                state["dropout"] += 1
                continue
            if state["dropout"] > state["allowed"]:
                state["held"] = 0
            else:
                for earlier in range(max(column - state["dropout"], 0), column):
                    flags[row, earlier] = AUDIBLE
            recent = max(ratio[at], ratio[at - 1], ratio[at - 2])
            state["allowed"] = min(own["fade"], _KEYED_FRAMES if recent > _KEYED_RATIO else 1 << 62)
            state["dropout"] = 0
            if above and state["run"] >= attack:
                state["held"] = own["hold"] + 1
            flags[row, column] = AUDIBLE | (LOUD if state["held"] else 0)
