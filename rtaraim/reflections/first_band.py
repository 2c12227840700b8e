"""Each satellite's first band, unsmoothed: a combination or a filter would spoil a reflection's sign."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtaraim.common.arrays import Floats, Ints
from rtaraim.common.compiled import compiled
from rtaraim.gnss.navigation.store import NavigationStore
from rtaraim.gnss.ranges import RangeFormer, Ranges
from rtaraim.gnss.signal_choice import SignalRules, signal_strength_dbhz
from rtaraim.values.observations import HALF_CYCLE_UNRESOLVED, Observations

_SIGNALS = 512  # more than any signal's number
_loops = compiled("rtaraim.reflections._tracker")


class FirstBand(NamedTuple):
    """For the N satellites of `ranges.roster`. What is not measured is NaN."""

    ranges: Ranges
    satellite: Ints
    rows: Ints  # of the epoch
    band: Ints
    code_m: Floats  # as measured
    clock_m: Floats  # the satellite's, to be added
    range_m: Floats  # the code, less the satellite's clock and delay
    delay_variance_m2: Floats  # of a delay that is not broadcast
    rate_m_s: Floats  # of the code, by the Doppler
    carrier_m: Floats
    lock_time_s: Floats  # 0 at a slip
    cn0_dbhz: Floats
    ionosphere_m: Floats  # by the second band, with the receiver's bias between the two
    ionosphere_gain: Floats  # how many times that amplifies the error of either code
    ionosphere_variance_m2: Floats  # of that, from delays that are not broadcast
    second_cn0_dbhz: Floats


def _rows(epoch: Observations, keys: Ints) -> Ints:
    """(5, N): of the two codes, and of the first band's C/N0, Doppler and carrier."""
    epoch_keys = epoch.satellite.astype(int) * _SIGNALS + epoch.signal
    order = epoch_keys.argsort(kind="stable")
    first, second = order[epoch_keys[order].searchsorted(keys, side="right") - 1]
    # A band's Doppler, carrier and C/N0 may come with another of its codes, as with C/A beside P(Y).
    same_band = keys[0, :, None] // 32 == epoch_keys // 32
    strongest = np.where(same_band, np.fmax(epoch.cn0_dbhz, 0), -1).argmax(axis=1)
    with_doppler = (same_band * (1 + (np.abs(epoch.doppler_hz) > 0))).argmax(axis=1)
    with_carrier = (same_band * (1 + np.isfinite(epoch.carrier_cycles))).argmax(axis=1)
    return np.array([first, second, strongest, with_doppler, with_carrier])


class FirstBandFormer:
    def __init__(self, store: NavigationStore, rules: SignalRules, admit: Callable[[str], bool]) -> None:
        self._former = RangeFormer(store, rules, 0.0, admit)

    def update(self, epoch: Observations) -> FirstBand:
        ranges = self._former.update(epoch)
        roster = ranges.roster
        first_delay_m, second_delay_m = roster.signal_delay_m
        first_m2, second_m2 = roster.signal_delay_variance_m2
        weight, wavelength_m = roster.second_weight, roster.first_wavelength_m
        keys = roster.satellite * _SIGNALS + roster.signal
        rows = _loops.rows(epoch, keys, _SIGNALS) if _loops else _rows(epoch, keys)
        first, second, strongest, with_doppler, with_carrier = rows
        strength_dbhz = signal_strength_dbhz(epoch)
        doppler_hz, cn0_dbhz = epoch.doppler_hz[with_doppler], strength_dbhz[strongest]
        slipped = epoch.slip[with_carrier] | (epoch.half_cycle[with_carrier] & HALF_CYCLE_UNRESOLVED > 0)

        code_m = epoch.pseudorange_m[first]
        ionosphere_m = weight * ((code_m - first_delay_m) - (epoch.pseudorange_m[second] - second_delay_m))
        range_m = ranges.range_m + ionosphere_m
        return FirstBand(
            ranges=ranges,
            satellite=roster.satellite,
            rows=first,
            band=roster.signal[0] // 32,
            code_m=code_m,
            clock_m=range_m - code_m + first_delay_m,
            range_m=range_m,
            delay_variance_m2=first_m2,
            rate_m_s=np.where(doppler_hz == 0, np.nan, -doppler_hz * wavelength_m),  # 0 stands for none
            carrier_m=epoch.carrier_cycles[with_carrier] * wavelength_m,
            lock_time_s=np.where(slipped, 0.0, epoch.lock_time_s[with_carrier]),
            cn0_dbhz=np.where(cn0_dbhz > 0, cn0_dbhz, np.nan),
            ionosphere_m=np.where(weight == 0, np.nan, ionosphere_m),
            ionosphere_gain=np.abs(weight),
            ionosphere_variance_m2=weight**2 * (first_m2 + second_m2),
            second_cn0_dbhz=strength_dbhz[second],
        )
