/* asfm_fix.h: a whole fix, from a receiver's times of arrival (TOAs) and a station's corrections.
 *
 * It is optional, and needs asfm_bundle.c and asfm_toa.c. It uses no heap and no writable globals.
 * The method and its limits are in docs/firmware.md of the asfmap project.
 *
 * Every `time_s` is in seconds since 1970 in UTC, as in Unix. Any other steady count of seconds
 * also works, unless a map has a last valid day.
 *
 * SPDX-License-Identifier: MIT
 */
#ifndef ASFM_FIX_H
#define ASFM_FIX_H

#include "asfm_bundle.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ASFM_MAX_SIGNALS 12       /* in one fix; further ones are left out */
#define ASFM_NO_PROTECTION_M 1e4 /* the protection level of a fix that has none */

/* Why a fix must not be used, or what is wrong with an update. Several bits may be set. Where
 * signals are counted, two rates of one antenna are one: they come from one direction. */
enum {
    ASFM_FEW_SIGNALS = 1 << 0,   /* no map has three of the signals that were heard */
    ASFM_NO_CORRECTION = 1 << 1, /* a map has, but under three of them have a fresh correction */
    ASFM_NO_SOLUTION = 1 << 2,   /* the TOAs fit no position */
    ASFM_OUTSIDE = 1 << 3,       /* under three signals are on the map and in range here */
    ASFM_OVER_LIMIT = 1 << 4,    /* the protection level is above the alert limit */
    ASFM_MISFIT = 1 << 5,        /* the TOAs disagree, as after a cycle slip */
    ASFM_AMBIGUOUS = 1 << 6,     /* at a cold start, the TOAs fit two places on the maps */
    ASFM_JUMPED = 1 << 7,        /* the ship cannot have come here from its last good fix */
    ASFM_UNFIT_MAP = 1 << 8,
    ASFM_OUT_OF_DATE = 1 << 9, /* the map has a last valid day, and the time is not in its span */
    ASFM_OLDER_ISSUE = 1 << 10, /* only of an update */
    ASFM_FAULT_OVER_LIMIT = 1 << 11, /* `fault_protection_m` is needed, and above the alert limit */
    /* Given with another doubt, as its likely cause: signals of different GRIs show different
     * clocks. With several GRIs, the clock must be off by less than half of the longest one. */
    ASFM_GRIS_DISAGREE = 1 << 12
};

/* When a usable fix needs `fault_protection_m` within the alert limit, and not only `protection_m`. */
typedef enum {
    ASFM_COVER_NO_FAULT = 0,
    ASFM_COVER_FAULT_FROM_FOUR = 1, /* if it has four or more directions */
    ASFM_COVER_FAULT_ALWAYS = 2     /* so that a fix from three directions is never usable */
} asfm_fault_cover;

/* A signal is named by its GRI, in 10 microseconds, and its emission delay, to 100 microseconds. */
typedef struct {
    uint16_t gri;
    double emission_delay_us;
    double toa_us;   /* from the start of the GRI, less the receiver's delay; NaN if not heard */
    double noise_us; /* its standard deviation; a signal is left out unless this is above 0 */
} asfm_signal;

/* The newest correction that the receiver holds, for one signal from one station. */
typedef struct {
    uint16_t station_id, gri;
    double emission_delay_us;
    double correction_us; /* the ASF at the station, less the nominal ASF that the map gives */
    double sigma_us;      /* its standard deviation, with its lag behind the weather; may be 0 */
    double time_s;        /* of the newest measurement in it, and not of its broadcast */
} asfm_broadcast;

typedef struct {
    /* asfm_navigator_init sets these, and you may change them. */
    double alert_limit_m;     /* 50 */
    double integrity_risk;    /* 3e-5: the chance of an error above the protection level */
    double max_age_s;         /* 600: an older correction is not used */
    double max_speed_m_per_s; /* 30 */

    /* Private. */
    const asfm_bundle *bundle;
    asfm_cache *cache;
    int choice;
    double lat_deg, lon_deg, radius_m, time_s; /* the last good fix */

    asfm_fault_cover fault_cover; /* a setting like the first four: ASFM_COVER_NO_FAULT */
} asfm_navigator;

typedef struct {
    uint8_t usable;  /* 1 if there is no doubt. Steer by no other fix */
    unsigned doubts; /* the bits above */
    int map;         /* its place in the bundle; -1 if there is no position, which is then NaN */
    double lat_deg, lon_deg;
    double clock_us; /* the receiver's clock is this far ahead, modulo the longest GRI */
    double protection_m;   /* it holds if no signal and no correction is faulty */
    uint8_t signals;       /* how many were used */
    uint8_t surveyed;      /* 1 if the water is surveyed for all of those */
    uint8_t corrected;     /* 0 if the map has no station, so that the weather is ignored */
    uint8_t position_only; /* 1 if clock_us must not be used for timing */
    asfm_verdict verdict;  /* of the map */
    /* It also holds if one antenna's signals or corrections have a fault of any size, unless the
     * fix has a doubt. Three directions cannot check each other, and give ASFM_NO_PROTECTION_M. */
    double fault_protection_m;
    uint8_t directions; /* how many antennas the signals came from */
} asfm_fix;

/* Start with no position. Call it again when other maps are loaded. `bundle` and `cache` must stay
 * in place. `cache` may be NULL, which makes a fix many times slower. */
void asfm_navigator_init(asfm_navigator *navigator, const asfm_bundle *bundle, asfm_cache *cache);

/* Say that the ship is within `radius_m` of a place, as from its last GNSS fix. It is not needed,
 * but spares the cold start, and settles a fix that is ASFM_AMBIGUOUS. It holds for a minute. */
void asfm_navigator_place(asfm_navigator *navigator, double time_s, double lat_deg, double lon_deg,
                          double radius_m);

/* Make one fix from one epoch's TOAs. `fix` is always written. ASFM_OK says only that the arguments
 * and the maps are sound: read `fix->usable`. */
asfm_status asfm_navigate(asfm_navigator *navigator, double time_s, const asfm_signal *signals,
                          size_t signal_count, const asfm_broadcast *corrections,
                          size_t correction_count, asfm_fix *fix);

/* 0 for a good update. Otherwise what is wrong with any of its maps: ASFM_UNFIT_MAP,
 * ASFM_OUT_OF_DATE, or ASFM_OLDER_ISSUE than the same map id in `in_use`. That may be NULL or not
 * yet open. An `update` that is not open has all three faults. */
unsigned asfm_check_update(const asfm_bundle *in_use, const asfm_bundle *update, double time_s);

/* One of a station's own TOAs, less its receiver's delay. Its clock must be tied to UTC. */
typedef struct {
    double time_s, toa_us;
} asfm_measurement;

/* The correction that the map's own station would broadcast for transmitter number `index`: the
 * mean of the ten minutes before `time_s`, without cycle slips and outliers. `history` may be in
 * any order, as in a ring. `scratch` needs room for `count` doubles.
 *
 * It returns the number of measurements in the mean. With 0, `correction` is not written: there
 * were under three, or the map lacks the station, its nominal ASF or the transmitter. */
size_t asfm_station_correction(const asfm_map *map, int index, double time_s,
                               const asfm_measurement *history, size_t count, double *scratch,
                               asfm_broadcast *correction);

#ifdef __cplusplus
}
#endif

#endif
