/* asfm_toa.c: the time of arrival to expect at a position. See asfm_toa.h.
 *
 * SPDX-License-Identifier: MIT
 */
#include "asfm_toa.h"

#include <float.h>
#include <math.h>

#if DBL_MANT_DIG < 53
#error "asfm_toa.c needs 64-bit doubles: a float cannot hold a TOA to a nanosecond"
#endif

#define RADIANS_PER_DEG 0.017453292519943295
#define NDEG_PER_DEG 1e9
#define PS_PER_US 1e6
#define LIGHT_M_PER_US 299.792458
#define EQUATOR_M 6378137.0 /* WGS 84 */
#define FLATTENING (1 / 298.257223563)
#define CONVERGED_RAD 1e-13
#define MAX_ROUNDS 20 /* 7 are enough within 3,000 km */

/* Vincenty's inverse method (1975), good to under 1 mm. It gives the length, and the unit vector
 * along which the geodesic arrives. It fails only for points that are equal or nearly opposite. */
static int geodesic(double from_lat_deg, double to_lat_deg, double east_deg, double *range_m,
                    double *north, double *east)
{
    const double f = FLATTENING, polar_m = EQUATOR_M * (1 - f);
    double from = atan((1 - f) * tan(from_lat_deg * RADIANS_PER_DEG));
    double to = atan((1 - f) * tan(to_lat_deg * RADIANS_PER_DEG));
    double sin_from = sin(from), cos_from = cos(from), sin_to = sin(to), cos_to = cos(to);
    double apart = fmod(east_deg, 360) * RADIANS_PER_DEG, lambda = apart;
    int round;

    for (round = 0; round < MAX_ROUNDS; round++) {
        double sin_lambda = sin(lambda), cos_lambda = cos(lambda), before = lambda;
        double y = cos_from * sin_to * cos_lambda - sin_from * cos_to, x = cos_from * sin_lambda;
        double sin_arc = sqrt(x * x + y * y);
        double cos_arc = sin_from * sin_to + cos_from * cos_to * cos_lambda;
        double arc, sin_alpha, cos2_alpha, middle, bend, c, u2, a, b;
        if (!(sin_arc > 0)) return 0;
        arc = atan2(sin_arc, cos_arc);
        sin_alpha = cos_to * x / sin_arc;
        cos2_alpha = 1 - sin_alpha * sin_alpha;
        middle = cos2_alpha > 0 ? cos_arc - 2 * sin_from * sin_to / cos2_alpha : 0;
        bend = cos_arc * (2 * middle * middle - 1);
        c = f / 16 * cos2_alpha * (4 + f * (4 - 3 * cos2_alpha));
        lambda = apart + (1 - c) * f * sin_alpha * (arc + c * sin_arc * (middle + c * bend));
        if (fabs(lambda - before) > CONVERGED_RAD) continue;

        u2 = cos2_alpha * (1 / ((1 - f) * (1 - f)) - 1);
        a = 1 + u2 / 16384 * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)));
        b = u2 / 1024 * (256 + u2 * (-128 + u2 * (74 - 47 * u2)));
        bend -= b / 6 * middle * (4 * sin_arc * sin_arc - 3) * (4 * middle * middle - 3);
        *range_m = polar_m * a * (arc - b * sin_arc * (middle + b / 4 * bend));
        *north = y / sin_arc;
        *east = x / sin_arc;
        return 1;
    }
    return 0;
}

/* The travel time over seawater, and its rise with range. */
static double seawater_us(asfm_seawater_model model, double range_m, double *us_per_m)
{
    static const double terms[2][3] = {{2.7412979, -0.011402, 0.00032774624},
                                       {129.04398, -0.40758, 0.00064576438}};
    const double air_us_per_m = 1.000338 / LIGHT_M_PER_US;
    double t = range_m * air_us_per_m, s = range_m / 1e5, fading;
    const double *term = terms[t > 537];
    if (model == ASFM_POLYNOMIAL) {
        *us_per_m = air_us_per_m * (1 - term[0] / (t * t) + term[2]);
        return t + term[0] / t + term[1] + term[2] * t;
    }
    fading = exp(-s / 2);
    *us_per_m = (1 + (98.2 - (6.5 * s + 43.5) * fading - 2.277 / (s * s)) / 1e5) / LIGHT_M_PER_US;
    return (range_m - 111 + 98.2 * s + (13 * s + 113) * fading + 2.277 / s) / LIGHT_M_PER_US;
}

/* Turn the ASF's rise across a cell into a rise per metre, and add it to the gradient. */
static void add_slope(const asfm_map *map, double lat_deg, asfm_slope slope, asfm_toa *toa)
{
    const double e2 = FLATTENING * (2 - FLATTENING), lat = lat_deg * RADIANS_PER_DEG;
    double w2 = 1 - e2 * sin(lat) * sin(lat);
    double m_per_ndeg = EQUATOR_M / sqrt(w2) * RADIANS_PER_DEG / NDEG_PER_DEG;
    double height_m = (double)(map->north_ndeg - map->south_ndeg) * m_per_ndeg * (1 - e2) / w2;
    double width_m = (double)(map->east_ndeg - map->west_ndeg) * m_per_ndeg * cos(lat);
    toa->north_us_per_m += (double)slope.north_ps / PS_PER_US * (map->rows - 1) / height_m;
    toa->east_us_per_m += (double)slope.east_ps / PS_PER_US * (map->columns - 1) / width_m;
}

static int is_own(const asfm_map *map, const asfm_transmitter *transmitter,
                  const asfm_correction *correction)
{
    if (map->reference_lat_ndeg == ASFM_UNKNOWN || map->reference_lon_ndeg == ASFM_UNKNOWN) {
        return !correction;
    }
    return correction && correction->station_id == map->reference_id
        && isfinite(correction->correction_us) && transmitter->nominal_asf_ps != ASFM_UNKNOWN;
}

asfm_status asfm_seawater_toa(asfm_seawater_model model, const asfm_transmitter *from,
                              double lat_deg, double lon_deg, asfm_toa *toa)
{
    double range_m, north, east, us_per_m;
    if (from->lat_ndeg == ASFM_UNKNOWN || from->lon_ndeg == ASFM_UNKNOWN
        || from->emission_delay_ps == ASFM_UNKNOWN || !isfinite(lat_deg) || !isfinite(lon_deg)) {
        return ASFM_BAD_ARGUMENT;
    }
    if (fabs(lat_deg) > 90
        || !geodesic((double)from->lat_ndeg / NDEG_PER_DEG, lat_deg,
                     lon_deg - (double)from->lon_ndeg / NDEG_PER_DEG, &range_m, &north, &east)) {
        return ASFM_OFF_MAP;
    }
    toa->toa_us =
        (double)from->emission_delay_ps / PS_PER_US + seawater_us(model, range_m, &us_per_m);
    toa->north_us_per_m = north * us_per_m;
    toa->east_us_per_m = east * us_per_m;
    toa->sigma_us = 0;
    toa->range_m = range_m;
    toa->surveyed = 0;
    return ASFM_OK;
}

asfm_status asfm_expected_toa(const asfm_map *map, asfm_cache *cache, int index, double lat_deg,
                              double lon_deg, const asfm_correction *correction, asfm_toa *toa)
{
    asfm_transmitter from;
    asfm_value value;
    asfm_slope slope;
    asfm_toa found;
    asfm_status status = asfm_get_transmitter(map, index, &from);

    if (status != ASFM_OK) return status;
    if (!is_own(map, &from, correction)) return ASFM_BAD_ARGUMENT;
    lon_deg = fmod(lon_deg, 360);
    status = asfm_seawater_toa(map->seawater_model, &from, lat_deg, lon_deg, &found);
    if (status != ASFM_OK) return status;
    status = asfm_lookup_cached(map, cache, index, (int64_t)floor(lat_deg * NDEG_PER_DEG + 0.5),
                                (int64_t)floor(lon_deg * NDEG_PER_DEG + 0.5), &value, &slope);
    if (status != ASFM_OK) return status;
    if (found.range_m < ASFM_MIN_RANGE_M || found.range_m > ASFM_MAX_RANGE_M) return ASFM_OFF_MAP;
    *toa = found;
    toa->toa_us += (double)value.asf_ps / PS_PER_US + (correction ? correction->correction_us : 0);
    add_slope(map, lat_deg, slope, toa);
    toa->sigma_us = (double)value.sigma_ps / PS_PER_US;
    toa->surveyed = value.surveyed;
    return ASFM_OK;
}
