/* asfm_fix.c: a whole fix, a check of updates, and a station's correction. See asfm_fix.h.
 *
 * SPDX-License-Identifier: MIT
 */
#include "asfm_fix.h"

#include <math.h>

#include "asfm_toa.h"

#define RADIANS_PER_DEG 0.017453292519943295
#define NDEG_PER_DEG 1e9
#define PS_PER_US 1e6
#define DAY_S 86400.0
#define SAME_SIGNAL_US 100.0
#define CLOCKS_APART_S 60.0
#define FIX_DIRECTIONS 3
#define SAME_ANTENNA_M 1e3 /* two lists may round one antenna's position differently */
#define MOST_AIR_US 2.0    /* the air changes a path's delay by under half of this */

#define MAX_ROUNDS 40
#define MAX_STEP_M 50000.0
#define CONVERGED_M 0.01
#define IN_A_LINE 1e-24     /* the determinant of the slopes, in (us/m)^4, that fixes no position */
#define STAND_IN_M 100.0    /* off the map, the nearest node is found again after such a move */
#define LEAST_LAND_US 0.5   /* on a path with less, the air makes most of the correction */
#define STARTS_ACROSS 3     /* a cold start begins at the corners, sides and middle of each map */
#define ANOTHER_PLACE_M 1e3 /* far more than two maps differ by */
#define WARM_S 60.0         /* after so long with no good fix, the last one may be the wrong one */
#define STEP_BACK_S 10.0    /* the most time that is taken to pass while the clock steps back */
#define OTHER_CLOCK_US 1e3  /* a start must be 150 km from the ship for two misses to differ so */
#define GOOD_FIX_M 500.0    /* a larger protection level could hide the 3 km of a cycle slip */

#define WINDOW_S 600.0
#define CYCLE_US 10.0
#define MAX_ASF_US 100.0
#define OUTLIER_MADS (3 * 1.4826)

/* ---- Dates and updates ---- */

/* The start of a day of the Gregorian calendar. Years start in March, to put the leap day last. */
static double day_s(long year, long month, long day)
{
    long y = year + 400 - (month < 3), m = (month + 9) % 12;
    return DAY_S * (double)(365 * y + y / 4 - y / 100 + y / 400 + (153 * m + 2) / 5 + day - 865566);
}

/* A time before the map's own date is a clock that has not been set, and proves nothing. */
static unsigned map_faults(const asfm_map *map, double time_s, asfm_record *record)
{
    unsigned faults;
    if (asfm_get_record(map, record) != ASFM_OK) {
        record->verdict = ASFM_UNFIT;
        record->position_only = 1;
        return ASFM_UNFIT_MAP;
    }
    faults = record->verdict == ASFM_UNFIT ? ASFM_UNFIT_MAP : 0;
    if (record->last_year
        && !(time_s >= day_s(map->year, map->month, map->day)
             && time_s < day_s(record->last_year, record->last_month, record->last_day) + DAY_S)) {
        faults |= ASFM_OUT_OF_DATE;
    }
    return faults;
}

static int is_older(const asfm_map *map, const asfm_map *than)
{
    if (map->issue != than->issue) return map->issue < than->issue;
    return day_s(map->year, map->month, map->day) < day_s(than->year, than->month, than->day);
}

unsigned asfm_check_update(const asfm_bundle *in_use, const asfm_bundle *update, double time_s)
{
    unsigned faults = update->count ? 0 : ASFM_UNFIT_MAP | ASFM_OUT_OF_DATE | ASFM_OLDER_ISSUE;
    asfm_record record;
    int i, j;
    for (i = 0; i < update->count; i++) {
        const asfm_map *map = &update->maps[i];
        faults |= map_faults(map, time_s, &record);
        for (j = 0; in_use && j < in_use->count; j++) {
            if (in_use->maps[j].map_id == map->map_id && is_older(map, &in_use->maps[j])) {
                faults |= ASFM_OLDER_ISSUE;
            }
        }
    }
    return faults;
}

/* ---- Distances ---- */

/* The metres in a degree, to 0.01%. They set only the size of a step. */
static double north_m_per_deg(double lat_deg)
{
    return 111133 - 560 * cos(2 * lat_deg * RADIANS_PER_DEG);
}

static double east_m_per_deg(double lat_deg)
{
    double c = cos(lat_deg * RADIANS_PER_DEG);
    return c * (111694 - 374 * c * c);
}

static double apart_m(const asfm_fix *fix, double lat_deg, double lon_deg)
{
    return hypot((fix->lat_deg - lat_deg) * north_m_per_deg(lat_deg),
                 remainder(fix->lon_deg - lon_deg, 360) * east_m_per_deg(lat_deg));
}

static int is_same_antenna(const asfm_transmitter *a, const asfm_transmitter *b)
{
    double lat_deg = (double)a->lat_ndeg / NDEG_PER_DEG;
    double north_deg = (double)(b->lat_ndeg - a->lat_ndeg) / NDEG_PER_DEG;
    double east_deg = remainder((double)(b->lon_ndeg - a->lon_ndeg) / NDEG_PER_DEG, 360);
    return fabs(north_deg) < 0.1 /* which spares most cosines */
        && hypot(north_deg * north_m_per_deg(lat_deg), east_deg * east_m_per_deg(lat_deg))
               <= SAME_ANTENNA_M;
}

/* ---- The signals that a map can use ---- */

typedef struct {
    asfm_transmitter from;
    int index;
    int antenna;   /* the first row that comes from the same antenna */
    double toa_us; /* less the correction */
    double noise_us2, correction_us, correction_us2;

    /* At the estimate. Off the map, `value` stays as it last was. */
    asfm_value value;
    uint8_t on_map, left_out;
    double miss_us, north_us_per_m, east_us_per_m;
    double weight; /* of the antenna's range, in one of its rows, which then has the mean miss */
} row;

/* One call of asfm_navigate. */
typedef struct {
    asfm_navigator *navigator;
    double time_s;
    const asfm_signal *signals;
    const asfm_broadcast *corrections;
    size_t signal_count, correction_count;

    int number, count; /* the map whose rows these are, and how many there are */
    row rows[ASFM_MAX_SIGNALS];
    double discord; /* the largest difference between two rates of an antenna, in sigmas */
    unsigned lacks; /* why a map could not serve */
    unsigned hints; /* what may be the cause, if no position fits */
    int damaged;
} epoch;

static int has_station(const asfm_map *map)
{
    return map->reference_lat_ndeg != ASFM_UNKNOWN && map->reference_lon_ndeg != ASFM_UNKNOWN;
}

/* The newest correction that is fresh. The station's clock may be a little ahead of ours. */
static const asfm_broadcast *find_correction(const epoch *at, uint16_t station_id,
                                             const asfm_signal *signal)
{
    const asfm_broadcast *newest = NULL;
    size_t k;
    for (k = 0; k < at->correction_count; k++) {
        const asfm_broadcast *each = &at->corrections[k];
        double age_s = at->time_s - each->time_s;
        if (each->station_id == station_id && each->gri == signal->gri
            && fabs(each->emission_delay_us - signal->emission_delay_us) <= SAME_SIGNAL_US
            && age_s >= -CLOCKS_APART_S && age_s <= at->navigator->max_age_s
            && isfinite(each->correction_us) && each->sigma_us >= 0
            && each->sigma_us <= MAX_ASF_US && (!newest || each->time_s > newest->time_s)) {
            newest = each;
        }
    }
    return newest;
}

/* Besides what the air does, frost may double the delay over land. Half a cycle is a slip. */
static int is_weather(double correction_us, const asfm_transmitter *from)
{
    double land_us = fabs((double)from->nominal_asf_ps / PS_PER_US);
    return from->nominal_asf_ps != ASFM_UNKNOWN
        && fabs(correction_us) < fmin(MOST_AIR_US + land_us, CYCLE_US / 2);
}

/* Whether the map knows a signal that was heard, and no earlier row has it. */
static int start_row(const epoch *at, const asfm_map *map, const asfm_signal *signal, row *new_row)
{
    int k;
    if (!isfinite(signal->toa_us) || !(signal->noise_us > 0 && signal->noise_us <= MAX_ASF_US)
        || !(fabs(signal->emission_delay_us) <= 10.0 * signal->gri)) {
        return 0;
    }
    new_row->index = asfm_find_signal(map, signal->gri,
                                      (int64_t)(signal->emission_delay_us * PS_PER_US),
                                      (int64_t)(SAME_SIGNAL_US * PS_PER_US));
    for (k = 0; k < at->count; k++) {
        if (at->rows[k].index == new_row->index) return 0;
    }
    new_row->toa_us = signal->toa_us;
    new_row->correction_us = new_row->correction_us2 = 0;
    new_row->noise_us2 = signal->noise_us * signal->noise_us;
    new_row->value.asf_ps = new_row->value.sigma_ps = 0;
    new_row->left_out = 0;
    return asfm_get_transmitter(map, new_row->index, &new_row->from) == ASFM_OK
        && new_row->from.lat_ndeg != ASFM_UNKNOWN && new_row->from.lon_ndeg != ASFM_UNKNOWN;
}

static int find_antenna(const epoch *at, const row *new_row)
{
    int k;
    for (k = 0; k < at->count; k++) {
        if (is_same_antenna(&at->rows[k].from, &new_row->from)) return at->rows[k].antenna;
    }
    return at->count;
}

/* Count the antennas of the rows in use, or of those of them that are on the map. */
static int count_directions(const epoch *at, int only_on_map)
{
    unsigned seen = 0; /* a bit for each antenna */
    int count = 0;
    const row *each;
    for (each = at->rows; each < at->rows + at->count; each++) {
        if (each->left_out || (only_on_map && !each->on_map)) continue;
        count += !(seen >> each->antenna & 1u);
        seen |= 1u << each->antenna;
    }
    return count;
}

/* Fill in the rows with the signals that the map knows. Say whether they are enough for a fix. */
static int take_signals(epoch *at, const asfm_map *map, int needs_corrections)
{
    size_t k;
    at->count = 0;
    for (k = 0; k < at->signal_count && at->count < ASFM_MAX_SIGNALS; k++) {
        row *each = &at->rows[at->count];
        if (!start_row(at, map, &at->signals[k], each)) continue;
        if (needs_corrections) {
            const asfm_broadcast *held = find_correction(at, map->reference_id, &at->signals[k]);
            if (!held || !is_weather(held->correction_us, &each->from)) continue;
            each->correction_us = held->correction_us;
            each->correction_us2 = held->sigma_us * held->sigma_us;
            each->toa_us -= held->correction_us;
        }
        each->antenna = find_antenna(at, each);
        at->count++;
    }
    return count_directions(at, 0) >= FIX_DIRECTIONS;
}

/* Fill in the rows for a map. If they are not enough for a fix, note why, and do not use them. */
static int take_map(epoch *at, int number)
{
    const asfm_map *map = &at->navigator->bundle->maps[number];
    at->number = number;
    if (take_signals(at, map, has_station(map))) return 1;
    if (has_station(map) && take_signals(at, map, 0)) at->lacks |= ASFM_NO_CORRECTION;
    return 0;
}

/* ---- One position, by one map ---- */

static int64_t nanodegrees(double degrees)
{
    return (int64_t)floor(degrees * NDEG_PER_DEG + 0.5);
}

/* Give each row that is off the map the value of the nearest node. */
static void stand_in(epoch *at, double lat_deg, double lon_deg)
{
    const asfm_map *map = &at->navigator->bundle->maps[at->number];
    row *each;
    for (each = at->rows; each < at->rows + at->count; each++) {
        if (each->on_map || each->left_out) continue;
        at->damaged |= asfm_lookup_nearest(map, each->index, nanodegrees(lat_deg),
                                           nanodegrees(lon_deg), &each->value) == ASFM_DAMAGED;
    }
}

/* Set each row's miss and slopes at the estimate. The map's own slope is left out: it is far below
 * the range's. */
static int compare(epoch *at, const asfm_fix *fix)
{
    const asfm_map *map = &at->navigator->bundle->maps[at->number];
    row *each;
    for (each = at->rows; each < at->rows + at->count; each++) {
        asfm_toa sea;
        asfm_status status = asfm_lookup_own(map, at->navigator->cache, each->index,
                                             nanodegrees(fix->lat_deg), nanodegrees(fix->lon_deg),
                                             &each->value, NULL);
        at->damaged |= status == ASFM_DAMAGED;
        if (asfm_seawater_toa(map->seawater_model, &each->from, fix->lat_deg, fix->lon_deg, &sea)
            != ASFM_OK) {
            return 0;
        }
        each->on_map =
            status == ASFM_OK && sea.range_m >= ASFM_MIN_RANGE_M && sea.range_m <= ASFM_MAX_RANGE_M;
        each->miss_us = each->toa_us - sea.toa_us - (double)each->value.asf_ps / PS_PER_US;
        each->north_us_per_m = sea.north_us_per_m;
        each->east_us_per_m = sea.east_us_per_m;
    }
    return 1;
}

/* A TOA is known only modulo its GRI. So take all misses near one of the longest GRI. */
static void unwrap(epoch *at)
{
    row *each, *longest = at->rows;
    double clock_us;
    for (each = at->rows; each < at->rows + at->count; each++) {
        if (each->from.gri > longest->from.gri) longest = each;
    }
    clock_us = remainder(longest->miss_us, 10.0 * longest->from.gri);
    for (each = at->rows; each < at->rows + at->count; each++) {
        each->miss_us = clock_us + remainder(each->miss_us - clock_us, 10.0 * each->from.gri);
    }
}

/* Whether only the signals of the same GRI agree on the clock. */
static int gris_disagree(const epoch *at)
{
    const row *each, *other;
    int disagree = 0;
    for (each = at->rows; each < at->rows + at->count; each++) {
        for (other = at->rows; other < each; other++) {
            if (!(fabs(each->miss_us - other->miss_us) > OTHER_CLOCK_US)) continue;
            if (each->from.gri == other->from.gri) return 0;
            disagree = 1;
        }
    }
    return disagree;
}

/* Weather scales the delay that land causes. So it differs between the ship and the station as
 * their ASFs do, and no correction removes that part. */
static double weather_us(const row *each)
{
    double nominal_us = (double)each->from.nominal_asf_ps / PS_PER_US;
    return each->correction_us * ((double)each->value.asf_ps / PS_PER_US - nominal_us)
         / fmax(fabs(nominal_us), LEAST_LAND_US);
}

/* The error of a signal's path, which another rate of the same antenna has too. */
static double shared_us(const row *each)
{
    double sigma_us = (double)each->value.sigma_ps / PS_PER_US, more_us = weather_us(each);
    return sqrt(sigma_us * sigma_us + more_us * more_us + each->correction_us2);
}

/* Join an antenna's rows into the first, with the weights that make the error of their mean least.
 * The mean lowers only the noise. Each rate has its own layer and correction, so the test of their
 * difference allows for separate errors. */
static void join_rates(epoch *at, row *first)
{
    double noise_us2 = first->noise_us2, path_us = shared_us(first);
    const row *other;
    for (other = first + 1; other < at->rows + at->count; other++) {
        double both_us2, other_us, more_us, apart_us, allowed_us, share;
        if (other->left_out || other->antenna != first->antenna) continue;
        both_us2 = noise_us2 + other->noise_us2;
        other_us = shared_us(other);
        more_us = other_us - path_us;
        apart_us = other->miss_us - first->miss_us;
        allowed_us = sqrt(both_us2 + path_us * path_us + other_us * other_us);
        at->discord = fmax(at->discord, fabs(apart_us) / allowed_us);
        share = fmin(fmax((noise_us2 - path_us * more_us) / (both_us2 + more_us * more_us), 0), 1);
        noise_us2 = (1 - share) * (1 - share) * noise_us2 + share * share * other->noise_us2;
        path_us += share * more_us;
        first->miss_us += share * apart_us;
    }
    first->weight = 1 / (noise_us2 + path_us * path_us);
}

/* Set the one set of weights that the position, the levels and the test all use. */
static void weigh(epoch *at)
{
    unsigned seen = 0;
    row *each;
    at->discord = 0;
    for (each = at->rows; each < at->rows + at->count; each++) {
        each->weight = 0;
        if (each->left_out || seen >> each->antenna & 1u) continue;
        seen |= 1u << each->antenna;
        join_rates(at, each);
    }
}

typedef struct {
    double north_m, east_m, clock_us;
    double major_m;     /* the longer half axis of the error ellipse */
    double variance_m2; /* the sum of the squares of both half axes */
    double misfit;      /* the sum of the squares of what remains, in sigmas */
} solution;

/* Weighted least squares, perhaps `without` one row. Taking out the weighted means is what solving
 * for the clock does. */
static int least_squares(const epoch *at, const row *without, solution *found)
{
    double total = 0, north = 0, east = 0, miss = 0;
    double nn = 0, ne = 0, ee = 0, nm = 0, em = 0, mm = 0, determinant;
    const row *each;

    for (each = at->rows; each < at->rows + at->count; each++) {
        double w = each == without ? 0 : each->weight;
        total += w;
        north += w * each->north_us_per_m;
        east += w * each->east_us_per_m;
        miss += w * each->miss_us;
    }
    north /= total;
    east /= total;
    miss /= total;
    for (each = at->rows; each < at->rows + at->count; each++) {
        double w = each == without ? 0 : each->weight, m = each->miss_us - miss;
        double n = each->north_us_per_m - north, e = each->east_us_per_m - east;
        nn += w * n * n;
        ne += w * n * e;
        ee += w * e * e;
        nm += w * n * m;
        em += w * e * m;
        mm += w * m * m;
    }
    determinant = nn * ee - ne * ne;
    if (!(determinant > IN_A_LINE * total * total)) return 0;
    found->north_m = (ee * nm - ne * em) / determinant;
    found->east_m = (nn * em - ne * nm) / determinant;
    found->clock_us = miss - north * found->north_m - east * found->east_m;
    found->major_m = sqrt(((nn + ee) / 2 + hypot((nn - ee) / 2, ne)) / determinant);
    found->variance_m2 = (nn + ee) / determinant;
    found->misfit = mm - nm * found->north_m - em * found->east_m;
    return 1;
}

/* A protection level that holds with one faulty direction. The fix without that direction has no
 * fault, and is within `factor` of its sigmas. If the root of the misfit is within `limit`, the fix
 * with it is at most so many sigmas of their difference from there. */
static double fault_level_m(const epoch *at, const solution *whole, double factor, double limit)
{
    double level_m = 0;
    const row *each;
    solution rest;
    for (each = at->rows; each < at->rows + at->count; each++) {
        if (!(each->weight > 0)) continue;
        if (!least_squares(at, each, &rest)) return ASFM_NO_PROTECTION_M;
        level_m = fmax(level_m, factor * rest.major_m
                                    + limit * sqrt(fmax(rest.variance_m2 - whole->variance_m2, 0)));
    }
    return fmin(level_m, ASFM_NO_PROTECTION_M);
}

static int is_on_map(const epoch *at)
{
    int k;
    for (k = 0; k < at->count; k++) {
        if (!at->rows[k].left_out && !at->rows[k].on_map) return 0;
    }
    return 1;
}

/* Move the position in `fix` until it fits the TOAs. `step` is then the last one. */
static int converge(epoch *at, asfm_fix *fix, solution *step)
{
    double moved_m = INFINITY; /* since the nearest nodes were found */
    int round, k;

    for (k = 0; k < at->count; k++) at->rows[k].left_out = 0;
    for (round = 0; round < MAX_ROUNDS; round++) {
        double length_m, share;
        if (!(fabs(fix->lat_deg) < 89) || !compare(at, fix)) break;
        unwrap(at);
        if (!round && gris_disagree(at)) at->hints |= ASFM_GRIS_DISAGREE;
        weigh(at);
        if (!least_squares(at, NULL, step)) break;
        length_m = hypot(step->north_m, step->east_m);
        share = length_m > MAX_STEP_M ? MAX_STEP_M / length_m : 1;
        fix->lon_deg += share * step->east_m / east_m_per_deg(fix->lat_deg);
        fix->lon_deg = remainder(fix->lon_deg, 360);
        fix->lat_deg += share * step->north_m / north_m_per_deg(fix->lat_deg);
        fix->clock_us = step->clock_us;
        moved_m += length_m;
        if (!(length_m < CONVERGED_M)) continue;

        if (is_on_map(at)) return 1;
        if (moved_m > STAND_IN_M) {
            stand_in(at, fix->lat_deg, fix->lon_deg);
            moved_m = 0;
        } else if (count_directions(at, 1) >= FIX_DIRECTIONS) {
            for (k = 0; k < at->count; k++) {
                if (!at->rows[k].on_map) at->rows[k].left_out = 1;
            }
        } else {
            return 1;
        }
    }
    return 0;
}

/* A fix from a start, by the map of the rows. Its protection level holds only on the map. */
static int solve(epoch *at, double lat_deg, double lon_deg, asfm_fix *fix)
{
    const asfm_map *map = &at->navigator->bundle->maps[at->number];
    double factor = sqrt(-2 * log(at->navigator->integrity_risk)), limit;
    asfm_record record;
    solution last;
    int k, spare;

    at->lacks |= ASFM_NO_SOLUTION;
    fix->lat_deg = lat_deg;
    fix->lon_deg = lon_deg;
    if (!converge(at, fix, &last)) return 0;
    fix->map = at->number;
    fix->directions = (uint8_t)count_directions(at, 0);
    spare = fix->directions - FIX_DIRECTIONS;
    /* The root of the misfit exceeds its mean by `factor` with a chance of under the risk. */
    limit = sqrt(spare) + factor;
    fix->protection_m = fmin(factor * last.major_m, ASFM_NO_PROTECTION_M);
    fix->fault_protection_m = spare ? fault_level_m(at, &last, factor, limit) : ASFM_NO_PROTECTION_M;
    fix->doubts = map_faults(map, at->time_s, &record);
    if (!is_on_map(at)) fix->doubts |= ASFM_OUTSIDE;
    if ((spare && last.misfit > limit * limit) || at->discord > factor) fix->doubts |= ASFM_MISFIT;
    fix->signals = 0;
    fix->surveyed = (uint8_t)is_on_map(at);
    for (k = 0; k < at->count; k++) {
        if (at->rows[k].left_out) continue;
        fix->signals++;
        if (!at->rows[k].value.surveyed) fix->surveyed = 0;
    }
    fix->corrected = (uint8_t)has_station(map);
    fix->position_only = record.position_only;
    fix->verdict = record.verdict;
    return 1;
}

/* ---- Starting, and choosing the map ---- */

static int is_plausible(const asfm_fix *fix)
{
    return fix->map >= 0 && !(fix->doubts & (ASFM_OUTSIDE | ASFM_MISFIT));
}

static int rank(const asfm_fix *fix)
{
    if (fix->map < 0) return 0;
    return 1 + 4 * !(fix->doubts & ASFM_MISFIT) + 2 * !(fix->doubts & ASFM_OUTSIDE)
         + !(fix->doubts & (ASFM_UNFIT_MAP | ASFM_OUT_OF_DATE));
}

/* Keep the better of `best` and the fix from a start. Say whether both are plausible, and apart. */
static int try_start(epoch *at, double lat_deg, double lon_deg, asfm_fix *best)
{
    asfm_fix fix = *best;
    int is_second;
    if (!solve(at, lat_deg, lon_deg, &fix)) return 0;
    is_second = is_plausible(&fix) && is_plausible(best)
             && apart_m(&fix, best->lat_deg, best->lon_deg)
                    > ANOTHER_PLACE_M + fix.protection_m + best->protection_m;
    if (rank(&fix) > rank(best)) *best = fix;
    return is_second;
}

/* Three ranges may fit two places, and a map may have any shape. So start all over each map. */
static void start_cold(epoch *at, asfm_fix *best)
{
    const asfm_bundle *bundle = at->navigator->bundle;
    int number, k, is_ambiguous = 0;
    for (number = 0; number < bundle->count; number++) {
        const asfm_map *map = &bundle->maps[number];
        if (!take_map(at, number)) continue;
        for (k = 0; k < STARTS_ACROSS * STARTS_ACROSS; k++) {
            int64_t north = (map->north_ndeg - map->south_ndeg) * (k / STARTS_ACROSS);
            int64_t east = (map->east_ndeg - map->west_ndeg) * (k % STARTS_ACROSS);
            is_ambiguous |= try_start(
                at, (double)(map->south_ndeg + north / (STARTS_ACROSS - 1)) / NDEG_PER_DEG,
                (double)(map->west_ndeg + east / (STARTS_ACROSS - 1)) / NDEG_PER_DEG, best);
        }
    }
    if (is_ambiguous) best->doubts |= ASFM_AMBIGUOUS;
}

static void start_warm(epoch *at, asfm_fix *best)
{
    const asfm_navigator *last = at->navigator;
    int number;
    if (last->choice >= 0 && take_map(at, last->choice)) {
        try_start(at, last->lat_deg, last->lon_deg, best);
        return;
    }
    for (number = 0; number < last->bundle->count; number++) {
        if (take_map(at, number)) try_start(at, last->lat_deg, last->lon_deg, best);
    }
}

/* Apply the bundle's rule at a place. If it names another map than the fix's, fix again. */
static void choose_map(epoch *at, double lat_deg, double lon_deg, asfm_fix *fix)
{
    asfm_navigator *navigator = at->navigator;
    uint16_t stations[UINT8_MAX];
    size_t count = 0;
    asfm_record record;
    asfm_fix other = *fix;
    int number;

    for (number = 0; number < navigator->bundle->count; number++) {
        const asfm_map *map = &navigator->bundle->maps[number];
        unsigned faults;
        if (!has_station(map) || !take_map(at, number)) continue;
        at->lacks |= faults = map_faults(map, at->time_s, &record);
        if (!faults) stations[count++] = map->reference_id;
    }
    at->damaged |= asfm_bundle_choose(navigator->bundle, navigator->cache, nanodegrees(lat_deg),
                                      nanodegrees(lon_deg), stations, count, &navigator->choice)
                == ASFM_DAMAGED;
    if (navigator->choice >= 0 && navigator->choice != fix->map && take_map(at, navigator->choice)
        && solve(at, lat_deg, lon_deg, &other)) {
        other.doubts |= fix->doubts & ASFM_AMBIGUOUS;
        *fix = other;
    }
}

static int has_jumped(const asfm_navigator *last, double time_s, const asfm_fix *fix)
{
    return apart_m(fix, last->lat_deg, last->lon_deg)
         > last->radius_m + fix->protection_m + last->max_speed_m_per_s * (time_s - last->time_s);
}

static int is_over_limit(const asfm_navigator *navigator, double level_m)
{
    return !(level_m <= navigator->alert_limit_m && level_m < ASFM_NO_PROTECTION_M);
}

/* An unknown setting asks for the most. */
static int must_cover_fault(const asfm_navigator *navigator, const asfm_fix *fix)
{
    if (navigator->fault_cover == ASFM_COVER_FAULT_FROM_FOUR) return fix->directions > FIX_DIRECTIONS;
    return navigator->fault_cover != ASFM_COVER_NO_FAULT;
}

void asfm_navigator_init(asfm_navigator *navigator, const asfm_bundle *bundle, asfm_cache *cache)
{
    navigator->alert_limit_m = 50;
    navigator->integrity_risk = 3e-5;
    navigator->max_age_s = 600;
    navigator->max_speed_m_per_s = 30;
    navigator->fault_cover = ASFM_COVER_NO_FAULT;
    navigator->bundle = bundle;
    navigator->cache = cache;
    navigator->choice = -1;
    asfm_navigator_place(navigator, NAN, 0, 0, 0);
}

void asfm_navigator_place(asfm_navigator *navigator, double time_s, double lat_deg, double lon_deg,
                          double radius_m)
{
    navigator->time_s = fabs(lat_deg) <= 90 && isfinite(lon_deg) && radius_m >= 0 ? time_s : NAN;
    navigator->lat_deg = lat_deg;
    navigator->lon_deg = remainder(lon_deg, 360);
    navigator->radius_m = radius_m;
}

asfm_status asfm_navigate(asfm_navigator *navigator, double time_s, const asfm_signal *signals,
                          size_t signal_count, const asfm_broadcast *corrections,
                          size_t correction_count, asfm_fix *fix)
{
    static const asfm_fix none = {
        0, ASFM_NO_SOLUTION, -1, NAN, NAN, NAN, ASFM_NO_PROTECTION_M, 0, 0, 0, 1, ASFM_NO_VERDICT,
        ASFM_NO_PROTECTION_M, 0};
    int is_warm;
    epoch at;

    *fix = none;
    if (!navigator->bundle || navigator->choice >= navigator->bundle->count || !isfinite(time_s)
        || !navigator->bundle->count || (signal_count && !signals)
        || (correction_count && !corrections)
        || !(navigator->integrity_risk > 0 && navigator->integrity_risk < 1)) {
        return ASFM_BAD_ARGUMENT;
    }
    if (time_s < navigator->time_s) { /* the last good fix still holds, but needs a new time */
        navigator->time_s = time_s - fmin(navigator->time_s - time_s, STEP_BACK_S);
    }
    is_warm = time_s <= navigator->time_s + WARM_S;
    at.navigator = navigator;
    at.time_s = time_s;
    at.signals = signals;
    at.signal_count = signal_count;
    at.corrections = corrections;
    at.correction_count = correction_count;
    at.lacks = at.hints = 0;
    at.damaged = 0;

    (is_warm ? start_warm : start_cold)(&at, fix);
    if (fix->map >= 0 && is_warm && has_jumped(navigator, time_s, fix)) {
        choose_map(&at, navigator->lat_deg, navigator->lon_deg, fix); /* a spike moves no map */
    } else if (fix->map >= 0) {
        choose_map(&at, fix->lat_deg, fix->lon_deg, fix);
    }
    if (at.damaged || fix->map < 0) {
        *fix = none;
        if (!(at.lacks & ASFM_NO_SOLUTION)) fix->doubts = at.lacks ? at.lacks : ASFM_FEW_SIGNALS;
        fix->doubts |= at.hints;
        return at.damaged ? ASFM_DAMAGED : ASFM_OK;
    }

    if (is_warm && has_jumped(navigator, time_s, fix)) fix->doubts |= ASFM_JUMPED;
    if (!is_plausible(fix)) fix->doubts |= at.hints;
    if (fix->doubts & ASFM_OUTSIDE) {
        fix->protection_m = fix->fault_protection_m = ASFM_NO_PROTECTION_M;
    }
    if (fix->protection_m <= GOOD_FIX_M && !fix->doubts) {
        asfm_navigator_place(navigator, time_s, fix->lat_deg, fix->lon_deg, fix->protection_m);
    }
    if (is_over_limit(navigator, fix->protection_m)) fix->doubts |= ASFM_OVER_LIMIT;
    if (must_cover_fault(navigator, fix) && is_over_limit(navigator, fix->fault_protection_m)) {
        fix->doubts |= ASFM_FAULT_OVER_LIMIT;
    }
    if (fix->doubts & ASFM_UNFIT_MAP) { /* say why it was the only map left */
        fix->doubts |= at.lacks & (ASFM_NO_CORRECTION | ASFM_OUT_OF_DATE);
    }
    fix->usable = !fix->doubts;
    return ASFM_OK;
}

/* ---- The station ---- */

/* Shell's sort, which needs no more memory. Then the middle value. */
static double median(double *values, size_t count)
{
    size_t gap, i, j;
    for (gap = count / 2; gap; gap /= 2) {
        for (i = gap; i < count; i++) {
            double value = values[i];
            for (j = i; j >= gap && values[j - gap] > value; j -= gap) values[j] = values[j - gap];
            values[j] = value;
        }
    }
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

typedef struct {
    double end_s, nominal_toa_us, period_us;
} station;

/* How much later than usual a TOA is; NaN if it is not in the window, or is no measurement. The
 * weather never moves the ASF by half a cycle, so the nominal alone shows a slip. */
static double temporal_us(const station *at, const asfm_measurement *each)
{
    double late_us = remainder(each->toa_us - at->nominal_toa_us, at->period_us);
    int is_in = each->time_s >= at->end_s - WINDOW_S && each->time_s < at->end_s;
    return is_in && fabs(late_us) <= MAX_ASF_US ? remainder(late_us, CYCLE_US) : NAN;
}

size_t asfm_station_correction(const asfm_map *map, int index, double time_s,
                               const asfm_measurement *history, size_t count, double *scratch,
                               asfm_broadcast *correction)
{
    double middle_us, limit_us, newest_s = -INFINITY;
    double sum_t = 0, sum_v = 0, tt = 0, tv = 0, vv = 0, n, lag_us;
    size_t k, found = 0, kept = 0;
    asfm_transmitter from;
    asfm_toa sea;
    station at;

    if (asfm_get_transmitter(map, index, &from) != ASFM_OK || !has_station(map) || !from.gri
        || from.nominal_asf_ps == ASFM_UNKNOWN
        || asfm_seawater_toa(map->seawater_model, &from,
                             (double)map->reference_lat_ndeg / NDEG_PER_DEG,
                             (double)map->reference_lon_ndeg / NDEG_PER_DEG, &sea) != ASFM_OK
        || sea.range_m < ASFM_MIN_RANGE_M || sea.range_m > ASFM_MAX_RANGE_M) {
        return 0;
    }
    at.end_s = time_s;
    at.nominal_toa_us = sea.toa_us + (double)from.nominal_asf_ps / PS_PER_US;
    at.period_us = 10.0 * from.gri;
    for (k = 0; k < count; k++) {
        scratch[found] = temporal_us(&at, &history[k]);
        if (!isnan(scratch[found])) found++;
    }
    if (found < 3) return 0;
    middle_us = median(scratch, found);
    for (k = 0; k < found; k++) scratch[k] = fabs(scratch[k] - middle_us);
    limit_us = OUTLIER_MADS * median(scratch, found);

    for (k = 0; k < count; k++) {
        double t = history[k].time_s - time_s, v = temporal_us(&at, &history[k]) - middle_us;
        if (!(fabs(v) <= limit_us)) continue;
        kept++;
        sum_t += t;
        sum_v += v;
        tt += t * t;
        tv += t * v;
        vv += v * v;
        newest_s = fmax(newest_s, history[k].time_s);
    }
    /* The mean is of the past. Its lag is how far a straight line has moved since its mean time. */
    n = (double)kept;
    tt -= sum_t * sum_t / n;
    tv -= sum_t * sum_v / n;
    vv -= sum_v * sum_v / n;
    lag_us = tt > 0 ? tv / tt * sum_t / n : 0;
    correction->station_id = map->reference_id;
    correction->gri = from.gri;
    correction->emission_delay_us = (double)from.emission_delay_ps / PS_PER_US;
    correction->correction_us = middle_us + sum_v / n;
    correction->sigma_us = sqrt(fmax(vv, 0) / (n * (n - 1)) + lag_us * lag_us);
    correction->time_s = newest_s;
    return kept;
}
