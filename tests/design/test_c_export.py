"""Exported C, compiled and run."""

import shutil
import subprocess

import numpy as np
import pytest

from phasebank.blocks import AllpassFilter, Decimator, FixedPointFilter, Hilbert, Interpolator
from phasebank.design import (
    Allpass,
    MPath,
    design_equalizer,
    design_halfband,
    design_multistage,
    design_notch,
    design_pair,
)
from phasebank.design.wordlength import STRUCTURES, export_c, realize
from support.compiler import STRICT, build
from support.peers import require
from support.signals import error_db, noise

HALFBAND, LINEAR = design_halfband(), design_halfband(phase="linear", attenuation=50)
CASCADE = design_multistage(6, stages=[3, 2], attenuation=60)
PAIR, SPUR = design_pair(0.1, 0.2, attenuation=50), design_notch(0.1, 0.02, real=False)
WRAPPING = {"rounding": "zero", "overflow": "wrap"}

FIXED = {
    # These two have the longest coefficients that a 32-bit accumulator allows.
    "halfband": (realize(HALFBAND, "mitra-hirano", bits=16), {}),
    "wave": (realize(HALFBAND, bits=15), {}),
    "hilbert": (realize(HALFBAND, bits=14), {"mode": "hilbert", "overflow": "wrap"}),
    "linear": (realize(LINEAR, "direct", bits=12), {"mode": "hilbert", "bits": 12}),
    "down": (realize(CASCADE, bits=13), {"bits": 12} | WRAPPING),
    "up": (realize(CASCADE, bits=16), {"mode": "interpolate"}),
    "longest": (realize(CASCADE, "direct-2", bits=32, scaling="l2"), {"bits": 24}),
    "long_wrap": (realize(PAIR, bits=32), {"bits": 24} | WRAPPING),
    "shortest": (realize(PAIR, bits=3), {"bits": 4}),
    "boost": (realize(design_equalizer(0.1, 0.02, 20), bits=14), {}),
    "even": (realize(design_pair(0.1, 0.2, order=4), "mitra-hirano", bits=14), {}),
    "spur": (realize(SPUR, bits=14), {"rounding": "zero"}),
    "stateless": (realize(MPath([[], []]), bits=8), {"mode": "interpolate"}),
} | {
    structure.replace("-", "_"): (realize(CASCADE, structure, bits=14), {})
    for structure in STRUCTURES
    if structure != "wave"
}

# Filters standard input in calls of 0, 1, 2, ... frames, then again after a reset.
DRIVER = """
#include <stdio.h>
#include "NAME.c"
static NAME_sample in[4096], out[32768];
int main(void) {
    NAME_state state;
    size_t frames = fread(in, sizeof *in, 4096, stdin) / UPPER_INPUTS, done = 0;
    NAME_reset(&state);
    NAME_process(&state, in, out, frames);
    NAME_reset(&state);
    for (size_t step = 0; done < frames; done += step++) {
        step = step < frames - done ? step : frames - done;
        NAME_process(&state, in + done * UPPER_INPUTS, out + done * UPPER_OUTPUTS, step);
    }
    fwrite(out, sizeof *out, frames * UPPER_OUTPUTS, stdout);
    COUNT
    return 0;
}
"""


def write(folder, name, realization, options):
    files = export_c(realization, name, **options)
    for file, text in files.items():
        (folder / file).write_text(text)
    return files


def driven(folder, name, samples):
    """The C filter's output, and in fixed point its count of overflows."""
    count = 'fprintf(stderr, "%lu", (unsigned long)state.clipped);' * (samples.dtype.kind == "i")
    driver = DRIVER.replace("NAME", name).replace("UPPER", name.upper()).replace("COUNT", count)
    (folder / "driver.c").write_text(driver)
    program = build(folder, "driver.c")
    result = subprocess.run([program], input=samples.tobytes(), capture_output=True)
    assert result.returncode == 0, result.stderr
    return np.frombuffer(result.stdout, samples.dtype), int(result.stderr or 0)


def vector(text, name):
    """An array of the test program."""
    values = text.split(f"{name}[] = {{")[1].split("}")[0]
    return np.array(values.replace("f", "").split(","), float)


@pytest.mark.parametrize("name", FIXED)
def test_fixed_point_c_and_its_vectors_have_the_blocks_bits_in_overload_too(tmp_path, name):
    realization, options = FIXED[name]
    test = write(tmp_path, name, realization, options)[f"{name}_test.c"]
    bits = options.get("bits", 16)
    half, kind = 2 ** (bits - 1), np.int16 if bits <= 16 else np.int32
    rng, limits = np.random.default_rng(1), np.iinfo(kind)
    samples = np.concatenate(
        [
            vector(test, "input"),
            rng.choice([-half, half - 1], 1200),
            rng.integers(limits.min, limits.max, 240, endpoint=True),  # Beyond a short word.
        ]
    ).astype(kind)

    def bit_true(words):
        block = FixedPointFilter(realization, round_output=True, **options)
        x = (words / half).astype(np.float32)
        y = block(x.view(np.complex64) if name == "spur" else x)
        return (y.view(np.float32) * half).tolist(), block.clipped

    output, clipped = driven(tmp_path, name, samples)
    assert (output.tolist(), clipped) == bit_true(samples)
    assert clipped > 0 or name == "stateless"
    expected, clipped = bit_true(vector(test, "input"))
    assert vector(test, "expected").tolist() == expected
    assert f"CLIPPED UINT32_C({clipped})" in test


@pytest.mark.parametrize(
    ("design", "mode", "block"),
    [
        (CASCADE, "decimate", lambda: Decimator(design=CASCADE)),
        (CASCADE, "interpolate", lambda: Interpolator(design=CASCADE)),
        (HALFBAND, "hilbert", lambda: Hilbert(design=HALFBAND)),
        (SPUR, None, lambda: AllpassFilter(SPUR)),
        (boost := design_equalizer(0.1, 0.02, 6), None, lambda: AllpassFilter(boost)),
    ],
)
def test_float_c_has_its_vectors_bits_and_the_blocks_output(tmp_path, design, mode, block):
    test = write(tmp_path, "f", realize(design), {"mode": mode, "bits": None})["f_test.c"]
    samples = np.concatenate([vector(test, "input"), noise(1200, real=True)]).astype(np.float32)
    output, expected = driven(tmp_path, "f", samples)[0], vector(test, "expected")
    np.testing.assert_array_equal(output[: len(expected)], expected.astype(np.float32))
    wanted = block()(samples.view(np.complex64) if design is SPUR else samples)
    assert error_db(output, wanted.view(np.float32)) < -110


@pytest.mark.parametrize(("bits", "old", "new"), [(16, "444 *", "445 *"), (None, "0.054", "0.055")])
def test_the_test_program_fails_on_a_wrong_coefficient(tmp_path, bits, old, new):
    source = write(tmp_path, "f", realize(HALFBAND, bits=14), {"bits": bits})["f.c"]
    assert subprocess.run([build(tmp_path, "f.c", "f_test.c")]).returncode == 0
    (tmp_path / "f.c").write_text(source.replace(old, new))
    assert subprocess.run([build(tmp_path, "f.c", "f_test.c")]).returncode == 1


AVR_MAIN = """
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdio.h>
int self_test(void);
typedef char int_has_16_bits[sizeof(int) == 2 ? 1 : -1];
static int put(char c, FILE *stream) {
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)c;
    return 0;
}
#undef main
int main(void) {
    UCSR0B = _BV(TXEN0);
    fdevopen(put, NULL);
    self_test();
    sleep_mode(); /* With interrupts off, this ends the simulation. */
}
"""


@pytest.mark.parametrize("name", ["halfband", "hilbert", "down", "up", "long_wrap", "float"])
def test_the_vectors_pass_on_an_8_bit_processor_with_a_16_bit_int(tmp_path, name):
    require(shutil.which("avr-gcc") and shutil.which("simavr"), "gcc-avr, avr-libc and simavr")
    write(tmp_path, "f", *FIXED.get(name, (realize(CASCADE), {"bits": None})))
    (tmp_path / "main.c").write_text(AVR_MAIN)
    flags = "-mmcu=atmega1284p", "-Os", "-Dmain=self_test", *STRICT, "-Wno-missing-prototypes"
    subprocess.run(["avr-gcc", *flags, "main.c", "f.c", "f_test.c"], cwd=tmp_path, check=True)
    command = ["simavr", "-m", "atmega1284p", "-f", "16000000", "a.out"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=60)
    assert "f: passed, 0 wrong" in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: export_c(realize(HALFBAND)), "bits=B"),
        (lambda: export_c(HALFBAND, bits=None), "realize"),
        (lambda: export_c(realize(HALFBAND, bits=8), "a */"), "identifier"),
        (lambda: export_c(realize(HALFBAND, bits=8), bits=32), "4 to 24"),
        (lambda: export_c(realize(MPath([[]] * 1025), bits=8)), "at most 1024"),
        (lambda: export_c(realize(Allpass([(1, 1 - 1e-9)])), bits=None), "unit circle"),
    ],
)
def test_bad_requests(request_, message):
    with pytest.raises(ValueError, match=message):
        request_()
