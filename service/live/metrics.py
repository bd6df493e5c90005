"""Prometheus metrics. Most are read from the beds at a scrape, and cost nothing in between."""

from collections import Counter as Tallies
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from service.live.bed import Bed
from service.live.supervisor import Supervisor
from service.messages.alarm import Alarm

STATES = ("no_signal", "learning", "watching", "warning", "seizure", "poor_signal", "data_gap")

_Reading = Callable[[Bed], float | None]
_COUNTERS: dict[str, tuple[str, _Reading]] = {
    "samples": ("Samples received.", lambda bed: bed.tally.samples),
    "gaps": ("Times that samples were lost.", lambda bed: bed.tally.gaps),
    "gap_seconds": ("Signal lost in gaps.", lambda bed: bed.tally.gap_s),
    "connections": ("Times that the stream was opened.", lambda bed: bed.tally.connections),
}
_GAUGES: dict[str, tuple[str, _Reading]] = {
    "nominal_rate_hertz": (
        "Sampling rate, as declared or set.",
        lambda bed: feed.rate_hz if (feed := bed.feed) else None,
    ),
    "real_rate_hertz": (
        "Sampling rate, as the timestamps show it.",
        lambda bed: clock.real_rate_hz if (clock := bed.link.clock) else None,
    ),
    "lag_seconds": ("Signal that is late, or waits to be processed.", lambda bed: bed.lag_s),
    "good_channels_ratio": (
        "Share of channels of good quality.",
        lambda bed: bed.tally.good_fraction,
    ),
    "standby": ("1 while the bed is on standby.", lambda bed: bed.on_standby),
    "last_sample_timestamp_seconds": (
        "When samples last arrived.",
        lambda bed: bed.link.data_wall_s if bed.link.data_at else None,
    ),
}


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.processing = Histogram(
            "ictalert_processing_seconds",
            "Time from taking a batch of samples to having published its results.",
            buckets=(0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0),
            registry=self.registry,
        )
        self._alarms = Counter(
            "ictalert_alarms", "Alarms raised.", ("bed", "kind", "reason"), registry=self.registry
        )

    def count(self, alarm: Alarm) -> None:
        if alarm.state == "raised":
            self._alarms.labels(alarm.bed, alarm.kind, alarm.reason).inc()

    def observe(self, supervisor: Supervisor) -> None:
        self.registry.register(_Readings(supervisor))


class _Readings(Collector):
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor

    def collect(self) -> Iterator[Metric]:
        supervisor = self._supervisor
        status = supervisor.status()
        yield GaugeMetricFamily("ictalert_healthy", "1 while /healthz passes.", status["healthy"])
        yield GaugeMetricFamily(
            "ictalert_main_loop_timestamp_seconds",
            "When the beds were last checked on.",
            supervisor.checked_wall_s,
        )
        for family, table in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, (meaning, read) in table.items():
                metric = family(f"ictalert_{name}", meaning, labels=["bed"])
                for bed in supervisor.beds:
                    if (value := read(bed)) is not None:
                        metric.add_metric([bed.name], value)
                yield metric
        states = GaugeMetricFamily(
            "ictalert_bed_state", "1 for the state that a bed is in.", labels=["bed", "state"]
        )
        for name, described in status["beds"].items():
            for state in STATES:
                states.add_metric([name, state], described["state"] == state)
        yield states
        active = GaugeMetricFamily(
            "ictalert_active_alarms", "Alarms that are active.", labels=["bed", "kind", "reason"]
        )
        kinds = Tallies(
            (alarm["bed"], alarm["kind"], alarm["reason"]) for alarm in status["active"]
        )
        for labels, count in kinds.items():
            active.add_metric(labels, count)
        yield active
