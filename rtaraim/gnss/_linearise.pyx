"""The loops of linearise.py. The models in them are those of atmosphere.py and error_models.py."""

from numpy import empty

from libc.math cimport M_PI, asin, atan2, cos, exp, fabs, floor, hypot, isnan, log, sin, sqrt
from libc.stdint cimport uint8_t

from rtaraim.common._arrays cimport bools, floats, floats_out, maximum, minimum

from rtaraim.gnss import error_models
from rtaraim.gnss.frames import EARTH_ROTATION_RAD_S
from rtaraim.values.signals import SPEED_OF_LIGHT_M_S

cdef double LIGHT_M_S = SPEED_OF_LIGHT_M_S, SAGNAC_PER_M = EARTH_ROTATION_RAD_S / SPEED_OF_LIGHT_M_S
cdef double TROPOSPHERE_SIGMA_M = error_models.ZENITH_TROPOSPHERE_SIGMA_M
cdef double SHELL_RATIO = error_models.SHELL_RATIO, FADE = error_models.FADE
cdef double DEGREES = 180 / M_PI, DAY_S = 86_400


cdef double distance_m(const double* satellite_m, const double* receiver_m, double* toward) noexcept:
    cdef double length_m = 0.0
    cdef int axis
    for axis in range(3):
        toward[axis] = satellite_m[axis] - receiver_m[axis]
        length_m += toward[axis] * toward[axis]
    length_m = sqrt(length_m)
    for axis in range(3):
        toward[axis] /= length_m
    return length_m + SAGNAC_PER_M * (satellite_m[0] * receiver_m[1] - satellite_m[1] * receiver_m[0])


def geometric_ranges_m(satellite_ecef_m, receiver_ecef_m):
    cdef list held = []
    cdef Py_ssize_t size = len(satellite_ecef_m), n
    cdef const double* satellite_m = floats(held, satellite_ecef_m, 3 * size)
    cdef const double* receiver_m = floats(held, receiver_ecef_m, 3)
    ranges_m, toward_ecef = empty(size), empty((size, 3))
    cdef double* out_m = floats_out(ranges_m, size)
    cdef double* toward = floats_out(toward_ecef, 3 * size)
    for n in range(size):
        out_m[n] = distance_m(satellite_m + 3 * n, receiver_m, toward + 3 * n)
    return ranges_m, toward_ecef


def directions(satellite_ecef_m, origin_ecef_m, rotation):
    cdef list held = []
    cdef Py_ssize_t size = len(satellite_ecef_m), n, axis
    cdef const double* satellite_m = floats(held, satellite_ecef_m, 3 * size)
    cdef const double* origin_m = floats(held, origin_ecef_m, 3)
    cdef const double* turn = floats(held, rotation, 9)
    result, g_enu = empty((3, size)), empty((size, 3))
    cdef double* out = floats_out(result, 3 * size)
    cdef double* g = floats_out(g_enu, 3 * size)
    cdef double[3] toward, enu
    cdef const double* row
    cdef double azimuth_rad
    for n in range(size):
        out[n] = distance_m(satellite_m + 3 * n, origin_m, toward)
        for axis in range(3):
            row = turn + 3 * axis
            enu[axis] = toward[0] * row[0] + toward[1] * row[1] + toward[2] * row[2]
            g[3 * n + axis] = -enu[axis]
        out[size + n] = atan2(enu[2], hypot(enu[0], enu[1]))
        azimuth_rad = atan2(enu[0], enu[1])
        out[2 * size + n] = azimuth_rad + 2 * M_PI * (azimuth_rad < 0)
    return result[0], g_enu, result[1], result[2]


cdef double klobuchar_m(
    const double* a, const double* b, double lat_rad, double lon_rad, double time_s,
    double up_rad, double azimuth,
) noexcept:
    cdef double elevation = up_rad / M_PI
    cdef double reach = 0.0137 / (elevation + 0.11) - 0.022
    cdef double pierce_lat = minimum(maximum(lat_rad / M_PI + reach * cos(azimuth), -0.416), 0.416)
    cdef double pierce_lon = lon_rad / M_PI + reach * sin(azimuth) / cos(pierce_lat * M_PI)
    cdef double magnetic = pierce_lat + 0.064 * cos((pierce_lon - 1.617) * M_PI)
    cdef double amplitude_s = maximum(a[0] + magnetic * (a[1] + magnetic * (a[2] + magnetic * a[3])), 0)
    cdef double period_s = maximum(b[0] + magnetic * (b[1] + magnetic * (b[2] + magnetic * b[3])), 72_000)
    cdef double local_s = 43_200 * pierce_lon + time_s
    cdef double phase2 = (2 * M_PI * (local_s - DAY_S * floor(local_s / DAY_S) - 50_400) / period_s) ** 2
    cdef double daytime_s = amplitude_s * (1 - phase2 / 2 + phase2 * phase2 / 24) * (phase2 < 1.57**2)
    return LIGHT_M_S * (1 + 16 * (0.53 - elevation) ** 3) * (5e-9 + daytime_s)


cdef double vertical_sigma_m(double lat_rad, double lon_rad, double up_rad, double azimuth) noexcept:
    cdef double reach = M_PI / 2 - up_rad - asin(SHELL_RATIO * cos(up_rad))
    cdef double sin_pierce = sin(lat_rad) * cos(reach) + cos(lat_rad) * sin(reach) * cos(azimuth)
    cdef double pierce_lat = asin(minimum(maximum(sin_pierce, -1), 1))
    cdef double sin_turn = sin(reach) * sin(azimuth) / cos(pierce_lat)
    cdef double pierce_lon = lon_rad + asin(minimum(maximum(sin_turn, -1), 1))
    cdef double magnetic_deg = fabs(pierce_lat * DEGREES + 11.52 * cos(pierce_lon - 291.06 / DEGREES))
    return 4.5 + 4.5 * (magnetic_deg < 20) + 1.5 * (magnetic_deg > 55)


def ionosphere_on_l1(model, double lat_rad, double lon_rad, double time_s, elevation_rad, azimuth_rad):
    cdef list held = []
    cdef Py_ssize_t size = len(elevation_rad), n
    cdef const double* elevation = floats(held, elevation_rad, size)
    cdef const double* azimuth = floats(held, azimuth_rad, size)
    cdef double[4] alpha, beta
    for n in range(4):
        alpha[n], beta[n] = model.alpha[n], model.beta[n]
    result = empty((3, size))
    cdef double* out = floats_out(result, 3 * size)
    cdef double up_rad
    for n in range(size):
        up_rad = maximum(elevation[n], 0.0)
        out[n] = klobuchar_m(alpha, beta, lat_rad, lon_rad, time_s, up_rad, azimuth[n])
        out[2 * size + n] = 1 / sqrt(1 - (SHELL_RATIO * cos(up_rad)) ** 2)
        out[size + n] = vertical_sigma_m(lat_rad, lon_rad, up_rad, azimuth[n]) * out[2 * size + n]
    return result[0], result[1], result[2]


cdef enum:  # rows of `path`
    RESIDUAL, VARIANCE, TROPOSPHERE_M2, IONOSPHERE_M2, TROPOSPHERE_M, COMMON_M, PATH_ROWS


def path(ranges, distance_m, elevation_rad, double zenith_m, ionosphere, double lag_m_s, double smoothing_s):
    cdef list held = []
    cdef Py_ssize_t size = len(distance_m), n, affected = 0
    cdef const double* range_m = floats(held, ranges.range_m, size)
    cdef const double* smoothed_s = floats(held, ranges.smoothed_s, size)
    cdef const double* delay_m2 = floats(held, ranges.roster.delay_variance_m2, size)
    cdef const uint8_t* single = bools(held, ranges.roster.single, size)
    cdef const double* geometric_m = floats(held, distance_m, size)
    cdef const double* elevation = floats(held, elevation_rad, size)
    cdef const double* broadcast = NULL
    if ionosphere is not None:
        broadcast = floats(held, ionosphere, 3 * size)
    result = empty((PATH_ROWS, size))
    cdef double* out = floats_out(result, PATH_ROWS * size)
    cdef double up_rad, mapping, residual_m, ionosphere_m2, troposphere_m, obliquity, lag_m
    cdef double zenith_sum_m = 0.0
    for n in range(size):
        up_rad = maximum(elevation[n], 0.0)
        mapping = 1.001 / sqrt(0.002001 + sin(up_rad) ** 2)
        residual_m = range_m[n] - geometric_m[n] - zenith_m * mapping
        ionosphere_m2, obliquity = (0.018 + 40 / (261 + (up_rad * DEGREES) ** 2)) ** 2, 0.0
        if broadcast != NULL:
            residual_m -= broadcast[n] * single[n]
            obliquity = broadcast[2 * size + n] * single[n]
            if single[n]:
                lag_m = lag_m_s * minimum(smoothed_s[n], smoothing_s) * obliquity
                ionosphere_m2 = broadcast[size + n] + lag_m * lag_m
            affected += obliquity > 0
            zenith_sum_m += sqrt(ionosphere_m2) / obliquity if obliquity > 0 else 0.0 * ionosphere_m2
        troposphere_m = TROPOSPHERE_SIGMA_M * mapping
        out[RESIDUAL * size + n] = residual_m
        out[VARIANCE * size + n] = troposphere_m * troposphere_m + ionosphere_m2 + delay_m2[n]
        out[TROPOSPHERE_M2 * size + n], out[IONOSPHERE_M2 * size + n] = troposphere_m**2, ionosphere_m2
        out[TROPOSPHERE_M * size + n], out[COMMON_M * size + n] = troposphere_m, obliquity
    for n in range(size):
        out[COMMON_M * size + n] *= zenith_sum_m / max(affected, 1)
    return result[RESIDUAL], result[VARIANCE], result[TROPOSPHERE_M2:TROPOSPHERE_M], result[TROPOSPHERE_M:]


def ground_noise_variance_m2(ranges, elevation_rad, ground, double scale):
    cdef list held = []
    cdef Py_ssize_t size = len(elevation_rad), n, band
    cdef const double* elevation = floats(held, elevation_rad, size)
    cdef const double* cn0_dbhz = floats(held, ranges.cn0_dbhz, 2 * size)
    cdef const double* smoothed_s = floats(held, ranges.smoothed_s, size)
    cdef const double* squared_weights = floats(held, ranges.roster.squared_weights, 2 * size)
    cdef double floor_m = ground.floor_m, low_m = ground.low_elevation_m, weak_m = ground.weak_signal_m
    cdef double unsmoothed = ground.unsmoothed_factor, unknown_dbhz = ground.unknown_cn0_dbhz
    result = empty(size)
    cdef double* out = floats_out(result, size)
    cdef double strong_m2, weak_m2, strength_dbhz, weakness, sum_m2
    for n in range(size):
        strong_m2 = floor_m**2 + low_m**2 * exp(maximum(elevation[n], 0.0) * (-2 * DEGREES / 15))
        sum_m2 = 0.0
        for band in range(2):
            strength_dbhz = cn0_dbhz[band * size + n]
            weakness = exp((40 - (unknown_dbhz if isnan(strength_dbhz) else strength_dbhz)) * (log(10) / 10))
            weak_m2 = weak_m**2 * weakness * (1 + weakness * FADE)
            sum_m2 += (strong_m2 + weak_m2) * squared_weights[band * size + n]
        out[n] = sum_m2 * ((1 + (unsmoothed - 1) * exp(smoothed_s[n] / -100)) * scale) ** 2
    return result
