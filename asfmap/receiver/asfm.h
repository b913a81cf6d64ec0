/* asfm.h: reference decoder for .asfm eLoran ASF maps, format version 1.
 *
 * C99, with no heap, no floating point, no library calls and no writable globals. The file is
 * read in place, a byte at a time, so it may lie in memory-mapped flash at any alignment.
 * After asfm_open every function only reads the map, and may be called from any thread.
 *
 * Angles are WGS 84 nanodegrees (ndeg), north and east positive. Times are picoseconds (ps).
 * The format is asfmap's own, and is specified in docs/asfm-format.md of the asfmap project.
 *
 * SPDX-License-Identifier: MIT
 */
#ifndef ASFM_H
#define ASFM_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The value of a position, emission delay or nominal ASF that the map does not have. */
#define ASFM_UNKNOWN (-INT64_C(549755813888))

typedef enum {
    ASFM_OK = 0,
    ASFM_OFF_MAP = 1,     /* the position is outside the grid, or needs an absent node */
    ASFM_DAMAGED = 2,     /* not a .asfm file, or a wrong length, CRC or content */
    ASFM_UNSUPPORTED = 3, /* a whole file of another format version */
    ASFM_BAD_ARGUMENT = 4 /* no such transmitter, or the map is not open */
} asfm_status;

typedef enum { ASFM_BRUNAVS = 0, ASFM_POLYNOMIAL = 1 } asfm_seawater_model;

/* UTF-8 within the file. It has no terminating zero. */
typedef struct {
    const char *text;
    uint8_t length;
} asfm_text;

typedef struct {
    asfm_text name;
    uint16_t map_id, issue, year;
    uint8_t month, day;
    asfm_seawater_model seawater_model;
    int64_t south_ndeg, north_ndeg, west_ndeg, east_ndeg; /* east may pass 180 degrees */
    uint16_t rows, columns;
    int32_t step_ps;
    uint16_t reference_id;
    int64_t reference_lat_ndeg, reference_lon_ndeg; /* ASFM_UNKNOWN if there is no station */
    uint8_t transmitter_count;

    /* Private. */
    const uint8_t *data;
    uint32_t size, records_at, index_at;
} asfm_map;

typedef struct {
    asfm_text id, name;
    uint16_t gri; /* in 10 microseconds; 0 if unknown */
    int64_t lat_ndeg, lon_ndeg;
    int64_t emission_delay_ps;
    int64_t nominal_asf_ps; /* at the reference station */
} asfm_transmitter;

typedef struct {
    int32_t asf_ps;   /* a positive ASF is a delay */
    int32_t sigma_ps; /* the standard deviation of its error */
    uint8_t surveyed; /* 1 if surveyed nodes have at least half of the weight */
} asfm_value;

/* Check a file's length, CRC, header and index, and fill in `map`. No tile is decoded. `size`
 * is the file's exact length, and `data` must stay in place while the map is used. */
asfm_status asfm_open(asfm_map *map, const void *data, size_t size);

/* Check that every tile decodes. Call it once, when a new file is loaded. */
asfm_status asfm_verify(const asfm_map *map);

/* Describe transmitter number `index`, counted from 0. */
asfm_status asfm_get_transmitter(const asfm_map *map, int index, asfm_transmitter *transmitter);

/* The number of the transmitter whose id is the C string `id`, or -1. */
int asfm_find_transmitter(const asfm_map *map, const char *id);

/* Interpolate at a position, decoding the one to four tiles around it. The longitude may be in
 * any turn. `value` is written only with ASFM_OK. */
asfm_status asfm_lookup(const asfm_map *map, int index, int64_t lat_ndeg, int64_t lon_ndeg,
                        asfm_value *value);

#ifdef __cplusplus
}
#endif

#endif
