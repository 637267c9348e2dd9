"""A sweep's hops, its list of signals, its spectrum and its CSV, on a simulated radio."""

import time
from dataclasses import replace

import numpy as np
import pytest

from phasebank.blocks import (
    ArraySource,
    Channel,
    NullSink,
    RtlPowerSink,
    SoapySource,
    SweepScanner,
    SweepSource,
    ViewSink,
)
from phasebank.blocks.io.radio.hops import Hops
from phasebank.flowgraphs import Flowgraph
from support.radio import FakeRadio
from support.swept import RATE, START_NS, Emitter, SimulatedRadio

SPAN = 100e6, 103e6
HOPS = Hops.across(*SPAN, rate=RATE, bandwidth=None, dwell=0.1)
JOIN = (HOPS.centers[4] + HOPS.centers[5]) / 2


def scanned(emitters, span=SPAN, sweeps=2, **radio):
    sweep = SweepSource(SimulatedRadio(emitters, **radio), span, sweeps=sweeps)
    Flowgraph().connect(sweep, scanner := SweepScanner(sweep), NullSink()).run()
    return scanner.signals


def drawn(emitters=(), sweeps=2, **radio):
    """The frequencies, the peak and mean traces, and the waterfall."""
    sweep = SweepSource(SimulatedRadio(emitters, **radio), SPAN, sweeps=sweeps)
    sink = ViewSink(sweep=sweep, window=False, bins=600)
    Flowgraph().connect(sweep, sink).run()
    spectrum, waterfall = sink.figure().axes[:2]
    (hertz, peak), (_, mean) = (line.get_data() for line in spectrum.lines)
    return 1e6 * hertz, peak, mean, waterfall.images[0].get_array().filled(np.nan)


def test_every_frequency_is_seen_away_from_dc_and_from_the_edges():
    random = np.random.default_rng(0)
    for _ in range(300):
        rate = random.choice([250e3, 1.024e6, 2.4e6, 2083333.3, 20e6])
        bandwidth, low = rate * random.choice([1, 0.75, 0.1]), random.uniform(24e6, 2e9)
        high = low + bandwidth * 10 ** random.uniform(-2, 1.3)
        hops = Hops.across(low, high, rate=rate, bandwidth=bandwidth, dwell=0.1)
        offsets = abs(np.subtract.outer(np.linspace(low, high, 2000), hops.centers)) / bandwidth
        assert ((offsets > 0.03) & (offsets < 0.38)).any(axis=1).all()
        assert len(hops.centers) <= 1 + 3.05 * (high - low) / bandwidth


def test_each_signal_is_listed_once_wherever_it_falls():
    emitters = [
        Emitter(100.01e6, -30),
        Emitter(HOPS.centers[1], -30),
        Emitter(HOPS.centers[2], -30, 12e3),
        Emitter(HOPS.centers[3], -20, 200e3),
        Emitter(JOIN, -30, 25e3),
        Emitter(JOIN + 40e3, -45),
        Emitter(102.5e6, -20, 500e3),
        Emitter(102.98e6, -30, 10e3),
    ]
    found = scanned([Emitter(99.9e6, -20), *emitters, Emitter(103.1e6, -20)])
    assert len(found) == len(emitters)
    for signal, emitter in zip(found, emitters, strict=True):
        assert signal.frequency == pytest.approx(emitter.frequency, abs=400 + emitter.width / 20)
        assert signal.width == pytest.approx(emitter.width, rel=0.15, abs=4000)
        # What lies at DC is seen only where this passband is 3 dB down.
        at_dc = emitter.frequency in HOPS.centers
        assert signal.level == pytest.approx(emitter.level, abs=3.5 if at_dc else 1)
        assert (signal.seen, signal.sweeps) == (2, 2)


def test_signals_wider_than_a_hop_are_listed_once_and_hide_no_carrier():
    wide = [Emitter(101.2e6, -20, 1.8e6), Emitter(103.2e6, -26, 2e6)]
    found = scanned([*wide, Emitter(103.5e6, -30)], (100e6, 104.5e6), sweeps=1)
    assert [s.frequency for s in found] == pytest.approx([101.2e6, 103.2e6, 103.5e6], abs=10e3)
    assert [s.width for s in found[:2]] == pytest.approx([1.8e6, 2e6], rel=0.02)
    assert [s.level for s in found[:2]] == pytest.approx([-20, -25], abs=1)


@pytest.mark.filterwarnings("ignore:the first sweep ended")
def test_a_wide_signal_is_listed_from_a_sweep_that_is_cut_short():
    (found,) = scanned([Emitter(101.2e6, -20, 1.8e6)], (100e6, 120e6), duration=1.5)
    assert (found.frequency, found.width) == pytest.approx((101.2e6, 1.8e6), abs=40e3)


def test_a_row_of_stations_and_a_step_of_the_floor_are_no_wide_signal():
    stations = [Emitter(100.4e6 + 150e3 * k, -25, 110e3) for k in range(7)]
    found = scanned(stations, sweeps=1, gains=lambda center: 7 * (center > 102e6))
    strong = [signal.frequency for signal in found if signal.snr > 10]
    assert strong == pytest.approx([station.frequency for station in stations], abs=9e3)
    assert max(signal.width for signal in found) < 150e3


def test_a_station_that_falls_into_lines_in_a_pause_is_one_signal():
    def pause(sweep):
        return sweep != 1

    station = [Emitter(101e6, -20, 150e3, on=lambda n: n == 1), Emitter(101e6, -20, on=pause)]
    station += [Emitter(101e6 + offset, -40, on=pause) for offset in (-57e3, -19e3, 19e3, 57e3)]
    found = scanned([*station, Emitter(101.12e6, -40)], (100.5e6, 101.5e6), sweeps=3)
    assert [signal.frequency for signal in found] == pytest.approx([101e6, 101.12e6], abs=3e3)
    assert found[0].seen == 3 and 100e3 < found[0].width < 160e3


def test_a_weak_signal_at_the_mirror_of_a_strong_one_is_kept():
    center = HOPS.centers[3]
    found = scanned([Emitter(center - 100e3, -15), Emitter(center + 100e3, -50)], sweeps=1)
    assert [signal.frequency - center for signal in found] == pytest.approx([-1e5, 1e5], abs=500)


def test_a_signal_is_counted_in_the_sweeps_that_passed_over_it():
    emitters = [Emitter(100.3e6, -30, on=lambda n: n != 1), Emitter(102.7e6, -30, on=lambda n: n)]
    found = scanned(emitters, sweeps=None, duration=3.6)
    assert [(signal.seen, signal.sweeps) for signal in found] == [(2, 3), (1, 2)]


def test_a_narrow_span_is_one_unbroken_tuning():
    signals = scanned([Emitter(100.1e6, -30)], (100e6, 100.2e6), sweeps=3)
    (signal,) = signals
    assert signal.seen == 3
    np.testing.assert_allclose(signal.bursts, [(0.05, 0.35)], atol=0.002)


def test_the_spectrum_is_flat_across_the_joins_and_keeps_each_level():
    carriers = np.array([HOPS.centers[1], JOIN, 102.2e6])
    hertz, peak, mean, waterfall = drawn([Emitter(each, -30) for each in carriers])
    near = abs(np.subtract.outer(carriers, hertz)) < 15e3
    assert [mean[each].max() for each in near] == pytest.approx([-30.6] * 3, abs=0.8)
    # Only one hop sees the ends of the span, and so its spur stays there.
    quiet = ~near.any(axis=0) & (hertz < HOPS.centers[-1] + 0.1 * RATE)
    assert np.ptp(mean[quiet]) < 1.3 and np.std(peak[quiet]) < 0.7
    assert np.ptp(np.convolve(mean[quiet], np.ones(8) / 8, "valid")) < 0.7
    assert np.isfinite(waterfall).all()


def test_a_change_of_gain_between_hops_is_no_step():
    hertz, _, mean, _ = drawn(gains=lambda center: 2 * (center > JOIN))
    mean = mean[hertz < HOPS.centers[-1]]
    assert mean[-20:].mean() - mean[:20].mean() == pytest.approx(2, abs=0.3)
    assert abs(np.diff(np.convolve(mean, np.ones(10) / 10, "valid")[::10])).max() < 0.65


def test_the_waterfall_has_a_row_for_each_sweep():
    hertz, _, _, waterfall = drawn([Emitter(101e6, -30, on=lambda n: n == 1)], sweeps=3)
    on = waterfall[:, abs(hertz - 101e6) < 10e3].max(axis=1) > -35
    assert np.flatnonzero(np.diff(on)) / len(on) == pytest.approx([1 / 3, 2 / 3], abs=0.06)


def test_a_first_sweep_that_is_cut_short_is_told_and_kept(tmp_path):
    sweep = SweepSource(SimulatedRadio(duration=0.6), SPAN)
    graph = Flowgraph().connect(sweep, sink := ViewSink(sweep=sweep, window=False))
    with pytest.warns(UserWarning, match=r"ended at 101\.1\d* MHz, after 3 of its 8 hops"):
        graph.connect(sweep, RtlPowerSink(tmp_path / "a.csv", sweep)).run()
    assert "part of a sweep" in sink.figure().axes[0].get_title("left")
    assert 101.1e6 < int((tmp_path / "a.csv").read_text().split(",")[3]) < 101.5e6


def test_the_csv_holds_the_power_in_each_bin_at_one_time_a_sweep(tmp_path):
    emitters = [Emitter(100.6e6, -20), Emitter(102e6, -20, 200e3)]
    sweep = SweepSource(SimulatedRadio(emitters), SPAN, sweeps=2)
    Flowgraph().connect(sweep, RtlPowerSink(tmp_path / "a.csv", sweep, bin_width=2000)).run()
    rows = [line.split(", ") for line in (tmp_path / "a.csv").read_text().splitlines()]
    edges = [["100000000", "101500000"], ["101500000", "103000000"]]
    assert [row[2:4] for row in rows] == 2 * edges
    times = [time.mktime(time.strptime(row[0] + row[1], "%Y-%m-%d%H:%M:%S")) for row in rows]
    assert np.subtract(times, START_NS / 1e9).tolist() == [0, 0, 1, 1]
    levels = np.array([row[6:-1] for row in rows[:2]], float).ravel()
    assert (levels.argmax(), levels.max()) == (300, pytest.approx(-20, abs=0.5))
    assert np.median(levels[960:1040]) == pytest.approx(-40, abs=0.5)
    assert np.median(levels) == pytest.approx(-40 + 10 * np.log10(2000 / RATE), abs=0.5)


def test_sweeps_within_one_second_are_one_row(tmp_path):
    sweep = SweepSource(SimulatedRadio(), (100e6, 100.2e6), sweeps=12)
    Flowgraph().connect(sweep, RtlPowerSink(tmp_path / "a.csv", sweep)).run()
    rows = [line.split(", ") for line in (tmp_path / "a.csv").read_text().splitlines()]
    assert [int(row[5]) / RATE for row in rows] == pytest.approx([1, 0.2])


def test_other_samples_than_the_sweep_gave_are_refused():
    sweep = SweepSource(SimulatedRadio(), SPAN, sweeps=1)
    other = ArraySource(np.zeros(1000, np.complex64), rate=RATE / 2)
    with pytest.raises(ValueError, match="connect the SweepSource directly"):
        Flowgraph().connect(other, SweepScanner(sweep), NullSink()).run()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"radio": ArraySource(np.ones(8))}, "needs a radio"),
        ({"span": (0, 1e12)}, "hops, and .* is the most"),
        ({"dwell": 3601}, "3600 s at most"),
        ({"settling": 3601}, "3600 s at most"),
    ],
)
def test_a_bad_sweep_is_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        SweepSource(**{"radio": SimulatedRadio(), "span": SPAN} | options)


@pytest.mark.parametrize("change", [{"real": True}, {"channels": (Channel(0, 0), Channel(1, 0))}])
def test_a_sweep_needs_one_iq_receiver(change):
    radio = SimulatedRadio()
    radio.streams = lambda: (replace(radio.stream, **change),)
    with pytest.raises(ValueError, match="one receiver that gives I/Q"):
        SweepSource(radio, SPAN)


def test_what_the_dwell_cannot_give_is_refused(tmp_path):
    sweep, path = SweepSource(SimulatedRadio(), (100e6, 100.2e6)), tmp_path / "a.csv"
    with pytest.raises(ValueError, match=r"longer dwell= than 0\.1 s"):
        SweepScanner(sweep, min_length=0.1)
    for width in 0, 1000.5, 1e6:
        with pytest.raises(ValueError, match="whole number of Hz, no wider than the span"):
            RtlPowerSink(path, sweep, bin_width=width)
    with pytest.raises(ValueError, match=r"allows a bin_width= of \d+ Hz or more"):
        Flowgraph().connect(sweep, RtlPowerSink(path, sweep, bin_width=2)).run()
    assert not path.exists()


@pytest.mark.filterwarnings("ignore:waiting for the radio")
def test_a_sweep_may_be_stopped_before_its_radio_comes(tmp_path):
    radio = SoapySource(FakeRadio(tmp_path, port=tmp_path / "none").device, reconnect=True)
    sweep = SweepSource(radio, SPAN)
    with pytest.raises(RuntimeError, match="not connected"):
        _ = sweep.hops
    sweep.stop()
    assert list(sweep.chunks()) == []


@pytest.mark.parametrize("failures", [3, np.inf])
def test_a_retune_that_fails_is_tried_again_for_a_while(failures):
    radio, tries = SimulatedRadio(), []
    sweep, retune = SweepSource(radio, SPAN, sweeps=1), radio.retune

    def unsteady(center, **options):
        tries.append(center)
        if 1 < len(tries) <= 1 + failures:
            raise OSError("no answer")
        return retune(center, **options)

    radio.retune = unsteady
    if failures == np.inf:
        with pytest.raises(OSError, match="no answer"):
            list(sweep.chunks())
    else:
        assert sorted({chunk.stream.center for chunk in sweep.chunks()}) == list(HOPS.centers)


def test_a_full_list_forgets_the_signals_that_were_heard_longest_ago(monkeypatch):
    monkeypatch.setattr("phasebank.blocks.io.sweep.signals.MAX_SIGNALS", 2)
    found = scanned([Emitter(hertz, -30) for hertz in (100.3e6, 101.4e6, 102.7e6)], sweeps=1)
    assert len(found) == 2 and found[0].frequency == pytest.approx(102.7e6, abs=500)  # And a spur.


def test_a_signal_that_each_hop_sees_only_in_part_has_the_width_of_all_parts():
    (signal,) = scanned([Emitter(JOIN, -20, 650e3)], sweeps=1)
    assert (signal.frequency, signal.width) == pytest.approx((JOIN, 650e3), abs=20e3)
