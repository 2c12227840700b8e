"""Satellites, signals and carrier frequencies, by their RINEX names.

In arrays a satellite is `100 * index in SYSTEMS + its RINEX number`, and a signal is
`32 * band + position of its attribute letter in the alphabet`.
"""

from functools import lru_cache

SPEED_OF_LIGHT_M_S = 299_792_458.0
MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000  # of range
SYSTEMS = "GERCJSI"  # also the order in which ARAIM numbers its events
USABLE_SYSTEMS = "GERCJ"
SYSTEM_NAMES = {
    "G": "GPS", "E": "Galileo", "R": "GLONASS", "C": "BeiDou", "J": "QZSS", "S": "SBAS", "I": "NavIC",
}  # fmt: skip
UNKNOWN_CHANNEL = -128

L1_HZ = 1575.42e6
L2_HZ = 1227.60e6
L5_HZ = 1176.45e6
_CARRIERS_HZ = {
    "G": {1: L1_HZ, 2: L2_HZ, 5: L5_HZ},
    "E": {1: L1_HZ, 5: L5_HZ, 6: 1278.75e6, 7: 1207.14e6, 8: 1191.795e6},
    "R": {3: 1202.025e6, 4: 1600.995e6, 6: 1248.06e6},
    "C": {1: L1_HZ, 2: 1561.098e6, 5: L5_HZ, 6: 1268.52e6, 7: 1207.14e6, 8: 1191.795e6},
    "J": {1: L1_HZ, 2: L2_HZ, 5: L5_HZ, 6: 1278.75e6},
    "S": {1: L1_HZ, 5: L5_HZ},
    "I": {1: L1_HZ, 5: L5_HZ, 9: 2492.028e6},
}
_GLONASS_BASE_AND_STEP_HZ = {1: (1602e6, 562_500.0), 2: (1246e6, 437_500.0)}


@lru_cache(maxsize=1024)
def satellite_number(name: str) -> int:
    """5 for "G05", 111 for "E11"."""
    return 100 * SYSTEMS.index(name[0]) + int(name[1:])


@lru_cache(maxsize=1024)
def satellite_name(number: int) -> str:
    return f"{SYSTEMS[number // 100]}{number % 100:02d}"


@lru_cache(maxsize=1024)
def signal_number(name: str) -> int:
    """35 for "1C"."""
    return 32 * int(name[0]) + ord(name[1]) - 64


@lru_cache(maxsize=1024)
def signal_name(number: int) -> str:
    return f"{number // 32}{chr(64 + number % 32)}"


def is_beidou_geo(satellite: str) -> bool:
    """Geostationary. These send D2 in place of D1."""
    return satellite[0] == "C" and not 5 < int(satellite[1:]) < 59


def carrier_hz(system: str, band: int, glonass_channel: int = UNKNOWN_CHANNEL) -> float | None:
    """None for a band that the system lacks, or a GLONASS FDMA signal whose channel is not known."""
    if system == "R" and band in _GLONASS_BASE_AND_STEP_HZ:
        base_hz, step_hz = _GLONASS_BASE_AND_STEP_HZ[band]
        return base_hz + glonass_channel * step_hz if -7 <= glonass_channel <= 6 else None
    return _CARRIERS_HZ[system].get(band)
