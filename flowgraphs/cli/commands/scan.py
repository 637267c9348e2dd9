"""`phasebank scan`."""

import json as json_text
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from .... import blocks
from ....blocks.core.units import format_hertz
from ....design.errors import RequestError
from ...receiver.options.addresses import is_radio
from ...receiver.options.channels import (
    DetectionOptions,
)
from ...receiver.options.settings import ParallelOptions, Settings
from ...receiver.options.source import SourceOptions
from ...receiver.options.table import flat, given
from ...receiver.options.unused import refuse
from ...receiver.options.values import Hertz, SourceName
from ..messages import say
from ..running import run_graph
from ..sweeping import SweepOptions, parse_span, refuse_sweep_options, swept

if TYPE_CHECKING:
    from ..scanning import Scanned

_PLAN, _ANNOTATIONS = ".csv", ".sigmf-meta"


def scan(
    source: SourceName,
    /,
    *more: str,
    output: Annotated[Path | None, Parameter(name=["--output", "-o"])] = None,
    force: bool = False,
    json: bool = False,
    step: Hertz | None = None,
    span: Annotated[str | None, Parameter(metavar="LOW:HIGH")] = None,
    sweep: SweepOptions | None = None,
    detection: DetectionOptions | None = None,
    input: SourceOptions | None = None,
    parallel: ParallelOptions | None = None,
) -> None:
    """Detect the signals in a band, and list them when the input ends or at Ctrl-C.

    For example:
        phasebank scan band.sigmf-meta -o plan.csv
        phasebank scan soapy:driver=rtlsdr --rate 2.4M --center 434M
        phasebank scan soapy:driver=rtlsdr --rate 2.4M --span 144M:174M --sweeps 5

    Args:
        more: More recordings, as a batch. Each gets its own table, and they share one .csv.
        output: A .csv channel list for `extract --plan`, or a .sigmf-meta file for annotations.
        force: Replace that file if it exists.
        json: Print JSON, with the start and end of every burst, in place of the table.
        step: The band's channel raster, such as 12.5k: name each signal's channel, and put the
            channels of a .csv on it.
        span: Sweep a radio from LOW to HIGH, which may be wider than its sample rate.
    """
    from ....blocks.receive.detection.channels import checked_step
    from ...receiver.detection import make_scanner
    from ...receiver.sources import open_source
    from ...runtime.flowgraph import Flowgraph
    from ..scanning import Scanned

    step, limits, graph = checked_step(step), parse_span(span), Flowgraph()
    if limits is None:
        refuse_sweep_options(sweep)
    elif not is_radio(source):
        refuse(["span"], "a radio to sweep, such as soapy:driver=rtlsdr")
    if more or given(parallel):
        settings = Settings(input=input or SourceOptions(), parallel=parallel or ParallelOptions())
        _scan_recordings([source, *more], settings, detection, output, force, json, step)
        return
    with closing(open_source(source, **flat(input))) as band:
        if limits is not None:
            band = swept(graph, band, limits, input or SourceOptions(), sweep, output, force)
        scanner = make_scanner(detection, band)
        if output:
            _check_output(output, band, force)
        try:
            run_graph(graph.connect(band, scanner, blocks.NullSink()), band)
        except KeyboardInterrupt:
            _report([Scanned(source, band, scanner)], output, json, step)
            raise
        _report([Scanned(source, band, scanner)], output, json, step)


def _scan_recordings(
    names: list[str],
    settings: Settings,
    detection: DetectionOptions | None,
    output: Path | None,
    force: bool,
    json: bool,
    step: float | None,
) -> None:
    from ...runtime.batch import batch_error
    from ..scanning import ScanJob

    settings.parallel.check(names)
    named = len(names) > 1
    if named and output and output.suffix.lower() == _ANNOTATIONS:
        raise RequestError(f"annotations are for one recording; for a batch, write a {_PLAN}")
    with closing(ScanJob(names, settings, detection)) as job:
        if output and job.scans:
            _check_output(output, job.scans[0].band, force)
        try:
            job.run()
        except KeyboardInterrupt:
            # An unfinished list in the output would stand in the way of the job's resumption.
            _report(job.scans, None, json, step, named=named, whole=False)
            raise
        if job.scans:
            path = output if job.is_finished else None
            _report(job.scans, path, json, step, named=named, whole=job.is_finished)
    if job.failures:
        raise batch_error(job.failures, len(names))


def _check_output(path: Path, band: "blocks.Source", force: bool) -> None:
    from ....blocks.io.files.write.folder import prepare_folder
    from ....blocks.io.files.write.overwrite import OverwritePolicy

    if path.suffix.lower() not in (_PLAN, _ANNOTATIONS):
        raise RequestError(f"name a plan *{_PLAN} and annotations *{_ANNOTATIONS}, not {path}")
    if path.suffix.lower() == _ANNOTATIONS and not (
        isinstance(band, blocks.FileSource) and band.length is not None
    ):
        raise RequestError(
            f"annotations are for a recording; record the stream, or write a {_PLAN}"
        )
    OverwritePolicy(force).check_overwrite([path])
    prepare_folder(path.parent)


def _report(
    scans: Sequence["Scanned"],
    path: Path | None,
    json: bool,
    step: float | None,
    *,
    named: bool = False,
    whole: bool = True,
) -> None:
    """A batch's results are `named` after their recordings. A stopped scan is not `whole`."""
    from ....blocks.io.files.write.annotations import write_annotations
    from ....blocks.io.plans.writer import write_plan

    found = [(each.name, each.scanner.signals) for each in scans]
    for name, signals in found:
        if not signals:
            when = "" if whole else " before the scan was stopped"
            say("found no signal" + f" in {name}" * named + when)
    if path and path.suffix.lower() == _PLAN:
        write_plan(path, _joined([each.scanner.plan(step) for each in scans]))
    elif path:
        assert isinstance(scans[0].band, blocks.FileSource)
        write_annotations(path, scans[0].band, found[0][1])
    if json:
        entries = [
            ({"recording": name} if named else {}) | _entry(signal, step)
            for name, signals in found
            for signal in signals
        ]
        print("[" + ",\n ".join(map(json_text.dumps, entries)) + "]")
    for name, signals in () if json else found:
        if signals:
            print(*[name] * named, *_table([_entry(each, step) for each in signals]), sep="\n")


def _joined(plans: list[list["blocks.ChannelSpec"]]) -> list["blocks.ChannelSpec"]:
    """A signal that several recordings have gets one channel: the widest, if they are alike."""
    joined = plans[0]
    for plan in plans[1:]:
        kept, added = list(joined), []
        for new in plan:
            for place, old in enumerate(kept):
                narrow, wide = sorted((old, new), key=lambda spec: spec.width)
                is_centered = abs(old.frequency - new.frequency) <= narrow.width / 4
                if is_centered and wide.width <= 4 * narrow.width:
                    kept[place] = wide
                    break
            else:
                added.append(new)
        joined = sorted(kept + added, key=lambda spec: spec.frequency)
    return joined


def _entry(signal: "blocks.Signal", step: float | None) -> dict[str, Any]:
    from ....blocks.receive.detection.channels import on_raster

    return asdict(signal) | ({"channel": on_raster(signal.frequency, step)} if step else {})


def _table(entries: list[dict[str, Any]]) -> Iterator[str]:
    heading = "       frequency      width    dBFS  SNR dB  bursts  first at s  seconds on"
    heading += f"{'seen':>10}" * ("seen" in entries[0])
    yield heading + f"{'channel':>17}" * ("channel" in entries[0])
    for entry in entries:
        bursts = entry["bursts"]
        yield (
            f"{format_hertz(entry['frequency']):>16} {format_hertz(entry['width']):>10} "
            f"{entry['level']:7.1f} {entry['snr']:7.1f} {len(bursts):7} "
            f"{bursts[0][0]:11.3f} {sum(end - start for start, end in bursts):11.3f}"
            + (f"{entry['seen']}/{entry['sweeps']}".rjust(10) if "seen" in entry else "")
            + (f" {format_hertz(entry['channel']):>16}" if "channel" in entry else "")
            + f"  {entry['kind']}" * (entry["kind"] != "signal")
        )
