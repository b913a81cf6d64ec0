/* asfm_bundle.c: bundles of maps, and the rule that chooses among them. See asfm_bundle.h.
 *
 * SPDX-License-Identifier: MIT
 */
#include "asfm_bundle.h"

#define VERSION_AT 4u
#define ANY_VERSION 0u
#define MAGIC "ASFB"
#define COUNT_AT 9u
#define DIRECTORY_AT 10u
#define CRC_BYTES 4u
#define DEGREE INT64_C(1000000000)

/* The numbers of the rule. Costs are in metres. */
#define NDEG_PER_M 9000
#define NO_STATION_M INT64_C(50000000)
#define UNFIT_M INT64_C(100000000)
#define UNSURVEYED_M 30000
#define LEAD_M 2000
#define PROBE_NDEG (INT64_C(250) * NDEG_PER_M)
#define FIX_TRANSMITTERS 3
#define OFF_MAP INT64_C(1000000000)

/* ---- The file ---- */

/* Where a map starts. The map after the last one starts at the CRC. */
static uint32_t map_start(const asfm_bundle *bundle, unsigned number)
{
    const uint8_t *entry = bundle->data + DIRECTORY_AT + 4 * number;
    if (number == bundle->data[COUNT_AT]) return bundle->size - CRC_BYTES;
    return (uint32_t)entry[0] << 24 | (uint32_t)entry[1] << 16 | (uint32_t)entry[2] << 8 | entry[3];
}

static int is_single_map(const uint8_t *data, size_t size)
{
    return data && size > 3 && data[3] == 'M';
}

asfm_status asfm_bundle_open(asfm_bundle *bundle, asfm_map *maps, size_t capacity, const void *data,
                             size_t size)
{
    asfm_status status;
    unsigned count, number, version = 0;

    bundle->maps = maps;
    bundle->count = 0;
    bundle->data = NULL; /* it stays so for a single map, which has no directory to verify */
    if (is_single_map((const uint8_t *)data, size)) {
        status = capacity ? asfm_open(maps, data, size) : ASFM_BAD_ARGUMENT;
        bundle->count = status == ASFM_OK;
        return status;
    }
    status = asfm_check_envelope(data, size, MAGIC, ANY_VERSION, &bundle->crc);
    if (status != ASFM_OK) return status;
    bundle->data = (const uint8_t *)data;
    bundle->size = (uint32_t)size;
    count = bundle->data[COUNT_AT];
    if (!count || size < DIRECTORY_AT + 4 * count + CRC_BYTES) return ASFM_DAMAGED;
    if (map_start(bundle, 0) != DIRECTORY_AT + 4 * count) return ASFM_DAMAGED;
    for (number = 0; number < count; number++) {
        if (map_start(bundle, number) >= map_start(bundle, number + 1)) return ASFM_DAMAGED;
    }
    if (count > capacity) return ASFM_BAD_ARGUMENT;
    for (number = 0; number < count; number++) {
        uint32_t start = map_start(bundle, number), end = map_start(bundle, number + 1);
        status = asfm_open(&maps[number], bundle->data + start, (size_t)(end - start));
        if (status != ASFM_OK) return status;
        if (number && maps[number].map_id <= maps[number - 1].map_id) return ASFM_DAMAGED;
        if (bundle->data[start + VERSION_AT] > version) version = bundle->data[start + VERSION_AT];
    }
    if (version != bundle->data[VERSION_AT]) return ASFM_DAMAGED;
    bundle->count = (uint8_t)count;
    return ASFM_OK;
}

asfm_status asfm_bundle_verify(const asfm_bundle *bundle)
{
    uint32_t crc;
    unsigned number;
    if (!bundle->count) return ASFM_BAD_ARGUMENT;
    if (bundle->data
        && (asfm_check_envelope(bundle->data, (size_t)bundle->size, MAGIC, ANY_VERSION, &crc)
                != ASFM_OK
            || crc != bundle->crc)) {
        return ASFM_DAMAGED;
    }
    for (number = 0; number < bundle->count; number++) {
        if (asfm_verify(&bundle->maps[number]) != ASFM_OK) return ASFM_DAMAGED;
    }
    return ASFM_OK;
}

/* ---- The rule ---- */

static int64_t magnitude(int64_t value)
{
    return value < 0 ? -value : value;
}

static int has_station(const asfm_map *map)
{
    return map->reference_lat_ndeg != ASFM_UNKNOWN && map->reference_lon_ndeg != ASFM_UNKNOWN;
}

static int has_correction(const asfm_map *map, const uint16_t *station_ids, size_t count)
{
    while (count--) {
        if (station_ids[count] == map->reference_id) return 1;
    }
    return !has_station(map);
}

typedef struct {
    int64_t above, below;
} fraction;

/* Bhaskara's formula. It stops short of the poles, at 89 degrees. */
static fraction cosine(int64_t lat_ndeg)
{
    int64_t hundredths = magnitude(lat_ndeg) / (DEGREE / 100);
    fraction result;
    if (hundredths > 8900) hundredths = 8900;
    result.above = INT64_C(18000) * 18000 - 4 * hundredths * hundredths;
    result.below = INT64_C(18000) * 18000 + hundredths * hundredths;
    return result;
}

/* The distance to a map's station, on a plane. An unfit map comes after all others. */
static int64_t station_distance_m(const asfm_map *map, int64_t lat_ndeg, int64_t lon_ndeg)
{
    const int64_t turn = 360 * DEGREE;
    const fraction scale = cosine(map->reference_lat_ndeg);
    int64_t north, east, root = 0, bit;
    asfm_record record;
    if (asfm_get_record(map, &record) != ASFM_OK || record.verdict == ASFM_UNFIT) return UNFIT_M;
    if (!has_station(map)) return NO_STATION_M;
    north = magnitude(lat_ndeg - map->reference_lat_ndeg) / NDEG_PER_M;
    east = magnitude(lon_ndeg - map->reference_lon_ndeg) % turn;
    east = (2 * east > turn ? turn - east : east) / NDEG_PER_M * scale.above / scale.below;
    for (bit = INT64_C(1) << 25; bit; bit >>= 1) {
        if ((root + bit) * (root + bit) <= north * north + east * east) root += bit;
    }
    return root;
}

typedef struct {
    asfm_cache *cache;
    int64_t lat_ndeg, lon_ndeg, probe_east_ndeg;
    int damaged;
} search;

/* What a map's water costs near the position: 0, UNSURVEYED_M or OFF_MAP. */
static int64_t water_cost(const asfm_map *map, search *at, int north, int east)
{
    int count = map->transmitter_count, index, present = 0, surveyed = 0;
    int needed = count < FIX_TRANSMITTERS ? count : FIX_TRANSMITTERS;
    for (index = 0; index < count && surveyed < needed; index++) {
        asfm_value value;
        asfm_status status =
            asfm_lookup_own(map, at->cache, index, at->lat_ndeg + north * PROBE_NDEG,
                            at->lon_ndeg + east * at->probe_east_ndeg, &value, NULL);
        if (status == ASFM_OK) {
            present++;
            surveyed += value.surveyed;
        } else if (status != ASFM_OFF_MAP) {
            at->damaged = 1;
        }
    }
    return present < needed ? OFF_MAP : surveyed < needed ? UNSURVEYED_M : 0;
}

/* A map's cost: at the position, or as a rival at its worst of the position and four probes.
 * The work stops once the cost reaches `to_beat`. */
static int64_t cost(const asfm_map *map, search *at, int is_rival, int64_t to_beat)
{
    static const signed char probes[5][2] = {{0, 0}, {-1, -1}, {-1, 1}, {1, -1}, {1, 1}};
    int64_t base = station_distance_m(map, at->lat_ndeg, at->lon_ndeg) + (is_rival ? LEAD_M : 0);
    int64_t worst = 0;
    int probe;
    for (probe = 0; probe < (is_rival ? 5 : 1) && base + worst < to_beat; probe++) {
        int64_t water = water_cost(map, at, probes[probe][0], probes[probe][1]);
        if (water > worst) worst = water;
    }
    return base + worst < OFF_MAP ? base + worst : OFF_MAP;
}

asfm_status asfm_bundle_choose(const asfm_bundle *bundle, asfm_cache *cache, int64_t lat_ndeg,
                               int64_t lon_ndeg, const uint16_t *station_ids, size_t station_count,
                               int *choice)
{
    int in_use = *choice, number;
    int64_t least = OFF_MAP;
    search at;

    *choice = -1;
    if (!bundle->count || in_use < -1 || in_use >= bundle->count) return ASFM_BAD_ARGUMENT;
    if (lat_ndeg < -90 * DEGREE || lat_ndeg > 90 * DEGREE) return ASFM_OFF_MAP;
    at.cache = cache;
    at.lat_ndeg = lat_ndeg;
    at.lon_ndeg = lon_ndeg % (360 * DEGREE);
    at.probe_east_ndeg = PROBE_NDEG * cosine(lat_ndeg).below / cosine(lat_ndeg).above;
    at.damaged = 0;
    if (in_use >= 0 && has_correction(&bundle->maps[in_use], station_ids, station_count)) {
        least = cost(&bundle->maps[in_use], &at, 0, OFF_MAP);
    }
    if (least == OFF_MAP) in_use = -1;
    *choice = in_use;
    for (number = 0; number < bundle->count; number++) {
        const asfm_map *map = &bundle->maps[number];
        if (number != in_use && has_correction(map, station_ids, station_count)) {
            int64_t found = cost(map, &at, in_use >= 0, least);
            if (found < least) {
                least = found;
                *choice = number;
            }
        }
    }
    if (at.damaged) *choice = -1;
    return at.damaged ? ASFM_DAMAGED : *choice < 0 ? ASFM_OFF_MAP : ASFM_OK;
}
