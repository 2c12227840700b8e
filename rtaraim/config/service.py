"""Settings of the service's inputs and outputs."""

from pathlib import Path
from typing import Literal

from pydantic import Field, SecretStr, field_validator

from rtaraim.common.addresses import MQTT_PORTS, parse_url
from rtaraim.common.section import Section
from rtaraim.monitor.settings import BaseSettings

EMBEDDED = "embedded"


class InputSettings(Section):
    baud: int = Field(115_200, ge=300, le=12_000_000, description="The speed of a serial port.")
    prefer: Literal["auto", "raw", "nmea"] = Field(
        "auto", description="Which epochs count in a stream with both raw measurements and NMEA."
    )
    silence_s: float | None = Field(
        None,
        gt=0,
        le=3600,
        description="Time without an epoch that raises input_lost. Unset: 2.5 epoch intervals, at least 2 s.",
    )
    idle_timeout_s: float = Field(
        15.0, gt=0, le=3600, description="Time without a byte after which a network source is reconnected."
    )
    keep_trying: bool | None = Field(
        None,
        description="Retry a server that refuses us at the start. Unset: true only under systemd.",
    )
    max_age_s: float = Field(2.0, gt=0, le=3600, description="A live epoch that is older than this is late.")
    trust_clock: bool = Field(
        True, description="Judge age by the host's clock too. Turn it off if that is wrong."
    )
    cache: bool = Field(True, description="Keep ephemerides on disk, so that a live restart is quick.")


class BaseSourceSettings(BaseSettings):
    source: str | None = Field(None, repr=False, description="The base's source, as `run --base` takes it.")
    baud: int | None = Field(
        None, ge=300, le=12_000_000, description="The speed of the base's serial port. Unset: `input.baud`."
    )
    send_position: bool = Field(
        True, description="Send the base's caster the rover's position, unless `ntrip.position` is set."
    )
    forward: bool = Field(False, description="Pass the base's RTCM on to the rover's serial port.")


class NtripSettings(Section):
    username: str | None = Field(None, description="Used when the source's URL names no user.")
    password: SecretStr | None = Field(None, description="Used when the source's URL has no password.")
    version: int = Field(2, ge=1, le=2, description="The version asked for. Either is understood in reply.")
    ca_file: Path | None = Field(
        None, description="Certificates to trust for ntrips, in place of the system's."
    )
    position: tuple[float, float, float] | None = Field(
        None, description="Latitude and longitude in degrees and height in metres, sent to the caster as GGA."
    )
    gga_interval_s: float = Field(10.0, ge=1, le=3600, description="Time between GGA uploads.")

    @field_validator("position")
    @classmethod
    def _on_earth(cls, position: tuple[float, float, float] | None) -> tuple[float, float, float] | None:
        if position and not (abs(position[0]) <= 90 and abs(position[1]) <= 180 and abs(position[2]) < 1e5):
            raise ValueError("write [latitude, longitude, height], as in [55.5, 8.4, 50]")
        return position


class MqttSettings(Section):
    url: str | None = Field(
        None, repr=False, description="mqtt[s]://[USER:PASSWORD@]HOST[:PORT], or 'embedded'. Unset: no MQTT."
    )
    username: str | None = Field(None, description="Used when the URL names no user.")
    password: SecretStr | None = Field(None, description="Used when the URL has no password.")
    password_file: Path | None = Field(None, description="A file that holds the password, and nothing else.")
    ca_file: Path | None = Field(
        None, description="Certificates to trust for mqtts, in place of the system's."
    )
    cert_file: Path | None = Field(None, description="The client's certificate, for brokers that want one.")
    key_file: Path | None = Field(None, description="The private key of cert_file, if it is kept apart.")
    client_id: str | None = Field(
        None,
        max_length=256,
        description="For brokers that demand one. Each program needs its own.",
    )
    retain: bool = Field(True, description="Turn it off for a broker that refuses retained messages.")
    topic_prefix: str = Field(
        "rtaraim",
        pattern=r"^[\w.-]+(/[\w.-]+)*$",
        max_length=200,
        description="The start of every topic: words joined by /.",
    )
    timeout_s: float = Field(
        3.0, ge=0.2, le=120, description="A broker that takes longer than this to answer is reconnected."
    )
    queue_limit: int = Field(
        10_000, ge=1, le=100_000, description="Alerts kept while the broker is away. The oldest go first."
    )
    embedded_port: int | None = Field(
        None,
        ge=0,
        le=65535,
        description="The embedded broker's port. Unset: 1883, or a free one if it is busy.",
    )

    @field_validator("client_id")
    @classmethod
    def _printable(cls, name: str | None) -> str | None:
        if name is not None and not (name and name.isprintable()):
            raise ValueError("write 1 to 256 printable characters")
        return name

    @field_validator("url")
    @classmethod
    def _known_form(cls, url: str | None) -> str | None:
        if url is None:
            return None
        if url.strip().lower() == EMBEDDED:
            return EMBEDDED
        parse_url(url, MQTT_PORTS, "mqtt://HOST:PORT, mqtts://HOST:PORT or 'embedded'")
        return url
