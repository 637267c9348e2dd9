"""A status in Prometheus's terms."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from .taps import Taps

_RUN: dict[str, tuple[type[Counter | Gauge], str, str]] = {
    "samples": (Counter, "samples", "Input samples received."),
    "lost": (Counter, "lost_samples", "Input samples lost."),
    "seconds": (Gauge, "uptime_seconds", "How long the graph has run."),
    "rate": (Gauge, "sample_rate_hertz", "The measured input sample rate."),
    "load": (Gauge, "load_ratio", "The share of the time that the busiest block works."),
    "level": (Gauge, "input_level_dbfs", "The power of the input."),
}
_CHANNEL = {
    "level": ("level_dbfs", "The channel's power."),
    "above_noise": ("above_noise_db", "The channel's power over its noise floor."),
    "active": ("active", "1 while the channel holds a signal."),
    "last_active": ("last_active_timestamp_seconds", "When the channel last held a signal."),
}


class _StatusCollector(Collector):
    def __init__(self, taps: Taps) -> None:
        self._taps = taps

    def collect(self) -> Iterator[Metric]:
        status = self._taps.status()
        for field, (kind, name, text) in _RUN.items():
            if status[field] is not None:
                yield kind(f"phasebank_{name}", text, value=status[field])
        events = Counter("phasebank_events", "Each block's own counts.", labels=["block", "event"])
        for block, counters in status["counters"].items():
            for event, count in counters.items():
                events.add_metric([block, event], count)
        yield events
        yield Gauge("phasebank_channels", "How many there are.", value=len(status["channels"]))
        for field, (name, text) in _CHANNEL.items():
            gauge = Gauge(f"phasebank_channel_{name}", text, labels=["key", "name", "frequency"])
            for channel in status["channels"]:
                if channel[field] is not None:
                    gauge.add_metric(_labels(channel), channel[field])
            yield gauge


def _labels(channel: dict[str, Any]) -> list[str]:
    name = channel["name"].encode(errors="replace").decode()
    return [str(channel["key"]), name, f"{channel['frequency']:.15g}"]


def registry_of(taps: Taps) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_StatusCollector(taps))
    ProcessCollector(registry=registry)
    return registry
