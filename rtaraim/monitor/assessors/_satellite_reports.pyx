"""`reports` of satellite_reports.py."""

from libc.math cimport M_PI, isnan, rint
from libc.stdint cimport uint8_t

from rtaraim.common._arrays cimport bools, checked, floats

from rtaraim.monitor.assessment import unused_reason, unused_satellite

cdef dict BLANK = unused_satellite("", None, None)


cdef object rounded(double value, double steps):
    return None if isnan(value) else rint(value * steps) / steps + 0.0  # never -0.0


def reports(epoch, ranges, view, ids, sigma_m, fde):
    cdef list held = [], found = []
    cdef tuple choices = ranges.roster.choices
    cdef dict left_out = ranges.left_out, places = ranges.roster.places, report
    cdef Py_ssize_t signals = len(epoch.signal), size = len(choices), fitted = len(ids), n
    cdef dict fits = {name: n for n, name in enumerate(ids)}
    cdef const double* cn0_dbhz = floats(held, epoch.cn0_dbhz, signals)
    cdef const double* elevation_rad = floats(held, view.elevation_rad, size)
    cdef const double* azimuth_rad = floats(held, view.azimuth_rad, size)
    cdef const double* residual_m = floats(held, fde.residual_m, fitted)
    cdef const double* own_sigma_m = floats(held, sigma_m, fitted)
    cdef const uint8_t* used = bools(held, fde.used, fitted)
    for name, row in (<dict?>ranges.tracked).items():
        report = BLANK.copy()
        found.append(report)
        report["id"], report["cn0_dbhz"] = name, rounded(cn0_dbhz[checked(row, signals)], 10)
        if (place := places.get(name)) is None:
            report["reason"] = left_out[name]
            continue
        n = checked(place, size)
        report["elevation_deg"] = rounded(elevation_rad[n] * (180 / M_PI), 10)
        report["azimuth_deg"] = rounded(azimuth_rad[n] * (180 / M_PI), 10)
        report["signals"] = choices[n].label
        if (place := fits.get(name)) is None:
            report["reason"] = "below_mask"
            continue
        n = checked(place, fitted)
        report["residual_m"] = rounded(residual_m[n], 100)
        report["sigma_m"] = rint(own_sigma_m[n] * 100) / 100
        if used[n]:
            report["used"] = True
        else:
            report["reason"] = unused_reason(name, fde)
    return found
