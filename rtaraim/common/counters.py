"""Running totals of the input, the monitor and the outputs."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Counters:
    """The service's running totals. Outputs read them; only the service writes."""

    bytes_read: int = 0
    bytes_dropped: int = 0  # computing fell too far behind reading
    epochs: int = 0
    epochs_late: int = 0  # waited too long inside the service
    epochs_failed: int = 0  # a defect stopped their processing
    source_reconnects: int = 0
    mqtt_connected: bool | None = None  # None without a broker
    mqtt_reconnects: int = 0
    mqtt_epochs_dropped: int = 0  # late, or the broker was away
    stdout_lines_dropped: int = 0
    alerts: int = 0
    alerts_queued: int = 0  # waiting for the broker now
    alerts_dropped: int = 0  # pushed out of a full queue
    latency_s: float | None = None  # of the last live epoch, from its measurement or last byte to the outputs
    epoch_ages: bool = False  # whether that epoch can become late, as one from a log cannot
    frames: dict[str, int] = field(default_factory=dict)  # good frames, by type
    frames_damaged: int = 0
    bytes_skipped: int = 0
