/* asfm.c: reference decoder for .asfm eLoran ASF maps. See asfm.h.
 *
 * SPDX-License-Identifier: MIT
 */
#include "asfm.h"

#define VERSION_AT 4u
#define LAST_VERSION 2u
#define ANY_VERSION 0u
#define MAGIC "ASFM"
#define PREAMBLE_BYTES 9u
#define CRC_BYTES 4u
#define TILE 32u /* nodes along a tile's side */
#define MAX_ID_BYTES 32u
#define MIN_STEP_PS 10
#define MAX_STEP_PS INT32_C(10000000)
#define MAX_ASF_PS INT32_C(1000000000)
#define MAX_SIGMA_CLASS 99
#define MAX_COMMON_CLASS 95
#define DIGEST_BYTES 32u
#define NUMBER_LIMIT (UINT32_C(1) << 30)
#define DEGREE INT64_C(1000000000)
#define MIN_CELL_NDEG INT64_C(1000)
#define SNAP 100000 /* a position within 1 / SNAP of a cell from a grid line is on that line */
#define ONE (INT32_C(1) << 24) /* a whole cell, in the fixed point of the weights */

enum { STATE, SIGMA, ASF };
enum { ABSENT, UNSURVEYED, SURVEYED };
enum { POSITION_ONLY = 1, HAS_COMMON = 2 };

/* ---- Bits ---- */

/* Once a reader has failed it gives zeros, so callers need to check it only at the end. */
typedef struct {
    const uint8_t *data;
    uint32_t at, end; /* byte offsets */
    uint8_t bit, failed;
} reader;

static reader reader_over(const uint8_t *data, uint32_t at, uint32_t end)
{
    reader in;
    in.data = data;
    in.at = at;
    in.end = end;
    in.bit = 0;
    in.failed = 0;
    return in;
}

static uint32_t read_bit(reader *in)
{
    uint32_t bit;
    if (in->failed || in->at >= in->end) {
        in->failed = 1;
        return 0;
    }
    bit = (uint32_t)(in->data[in->at] >> (7 - in->bit)) & 1u;
    if (++in->bit == 8) {
        in->bit = 0;
        in->at++;
    }
    return bit;
}

static uint32_t read_bits(reader *in, unsigned width)
{
    uint32_t value = 0;
    while (width--) value = value << 1 | read_bit(in);
    return value;
}

static int64_t read_s40(reader *in)
{
    int64_t high = (int64_t)read_bits(in, 8);
    return (high < 128 ? high : high - 256) * (INT64_C(1) << 32) + (int64_t)read_bits(in, 32);
}

static asfm_text read_text(reader *in)
{
    asfm_text text;
    text.length = (uint8_t)read_bits(in, 8);
    if (in->failed || text.length > in->end - in->at) {
        in->failed = 1;
        text.length = 0;
    }
    text.text = (const char *)(in->data + in->at);
    in->at += text.length;
    return text;
}

static uint32_t read_number(reader *in, unsigned order)
{
    unsigned zeros = 0;
    uint32_t quotient;
    while (!read_bit(in)) {
        if (++zeros > 33) { /* the number would pass NUMBER_LIMIT */
            in->failed = 1;
            return 0;
        }
    }
    quotient = zeros < 4 ? zeros : 3 + (UINT32_C(1) << (zeros - 4)) + read_bits(in, zeros - 4);
    if (quotient >= NUMBER_LIMIT >> order) {
        in->failed = 1;
        return 0;
    }
    return quotient << order | read_bits(in, order);
}

/* CRC-32 as in zlib, a bit at a time to spare the table. */
static uint32_t checksum(const uint8_t *data, uint32_t size)
{
    uint32_t crc = UINT32_C(0xFFFFFFFF), at;
    unsigned bit;
    for (at = 0; at < size; at++) {
        crc ^= data[at];
        for (bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1u ? UINT32_C(0xEDB88320) : 0u);
    }
    return crc ^ UINT32_C(0xFFFFFFFF);
}

/* ---- Header and index ---- */

static uint32_t tiles_along(uint16_t nodes)
{
    return ((uint32_t)nodes + TILE - 1) / TILE;
}

/* The flags are the last byte before the index. */
static unsigned flags(const asfm_map *map)
{
    return map->data[VERSION_AT] > 1 ? map->data[map->index_at - 1] : 0u;
}

static uint32_t tiles_in_layer(const asfm_map *map)
{
    return tiles_along(map->rows) * tiles_along(map->columns);
}

/* The common part of sigma is one more layer of tiles, after the last transmitter's. */
static uint32_t tile_count(const asfm_map *map)
{
    return (map->transmitter_count + (flags(map) & HAS_COMMON ? 1u : 0u)) * tiles_in_layer(map);
}

static unsigned entry_bytes(const asfm_map *map)
{
    return map->size <= UINT32_C(0xFFFF) ? 2u : 4u;
}

/* Where a tile starts. The tile after the last one starts at the CRC. */
static uint32_t tile_start(const asfm_map *map, uint32_t tile)
{
    reader in = reader_over(map->data, map->index_at + tile * entry_bytes(map), map->size);
    uint32_t end = map->size - CRC_BYTES;
    uint32_t start = tile < tile_count(map) ? read_bits(&in, 8 * entry_bytes(map)) : end;
    return start < end ? start : end; /* the index may have been damaged since it was checked */
}

static int read_transmitter(reader *in, asfm_transmitter *transmitter)
{
    transmitter->gri = (uint16_t)read_bits(in, 16);
    transmitter->lat_ndeg = read_s40(in);
    transmitter->lon_ndeg = read_s40(in);
    transmitter->emission_delay_ps = read_s40(in);
    transmitter->nominal_asf_ps = read_s40(in);
    transmitter->id = read_text(in);
    transmitter->name = read_text(in);
    return !in->failed && transmitter->id.length >= 1 && transmitter->id.length <= MAX_ID_BYTES;
}

static int read_grid(reader *in, asfm_map *map)
{
    map->south_ndeg = read_s40(in);
    map->north_ndeg = read_s40(in);
    map->west_ndeg = read_s40(in);
    map->east_ndeg = read_s40(in);
    map->rows = (uint16_t)read_bits(in, 16);
    map->columns = (uint16_t)read_bits(in, 16);
    return map->rows >= 2 && map->columns >= 2
        && map->south_ndeg >= -90 * DEGREE && map->north_ndeg <= 90 * DEGREE
        && map->west_ndeg >= -180 * DEGREE && map->west_ndeg <= 180 * DEGREE
        && map->north_ndeg - map->south_ndeg >= MIN_CELL_NDEG * (map->rows - 1)
        && map->east_ndeg - map->west_ndeg >= MIN_CELL_NDEG * (map->columns - 1)
        && map->east_ndeg - map->west_ndeg < 360 * DEGREE;
}

static int starts_with(asfm_text text, const char *start)
{
    unsigned same = 0;
    while (same < text.length && start[same] && start[same] == text.text[same]) same++;
    return !start[same];
}

/* Read what follows the header: the transmitters, and in version 2 the record. */
static int read_record(const asfm_map *map, asfm_record *record, uint32_t *end)
{
    static const asfm_record none = {0, ASFM_NO_VERDICT, 0, 0, 0, 0, 0, {NULL, 0}, NULL};
    reader in = reader_over(map->data, map->records_at, map->size - CRC_BYTES);
    int is_marked =
        starts_with(map->name, "UNFIT: ") || starts_with(map->name, "UNFIT, MODEL ONLY: ");
    uint32_t verdict = is_marked ? ASFM_UNFIT : ASFM_NO_VERDICT, bits = 0, i;
    asfm_transmitter transmitter;

    for (i = 0; i < map->transmitter_count; i++) {
        if (!read_transmitter(&in, &transmitter)) return 0;
    }
    *record = none;
    record->version = map->data[VERSION_AT];
    if (record->version > 1) {
        record->made_by = read_text(&in);
        for (i = 0; i < DIGEST_BYTES; i++) {
            if (read_bits(&in, 8)) record->sources_sha256 = map->data + in.at - 1 - i;
        }
        record->last_year = (uint16_t)read_bits(&in, 16);
        record->last_month = (uint8_t)read_bits(&in, 8);
        record->last_day = (uint8_t)read_bits(&in, 8);
        verdict = read_bits(&in, 8);
        bits = read_bits(&in, 8);
    }
    if (in.failed || verdict > ASFM_UNFIT || bits > (POSITION_ONLY | HAS_COMMON)) return 0;
    record->verdict = (asfm_verdict)verdict;
    record->position_only = (bits & POSITION_ONLY) != 0;
    record->has_common = (bits & HAS_COMMON) != 0;
    *end = in.at;
    return is_marked == (verdict == ASFM_UNFIT);
}

static int read_header(asfm_map *map)
{
    reader in = reader_over(map->data, PREAMBLE_BYTES, map->size - CRC_BYTES);
    asfm_record record;
    uint32_t model;

    map->map_id = (uint16_t)read_bits(&in, 16);
    map->issue = (uint16_t)read_bits(&in, 16);
    map->year = (uint16_t)read_bits(&in, 16);
    map->month = (uint8_t)read_bits(&in, 8);
    map->day = (uint8_t)read_bits(&in, 8);
    model = read_bits(&in, 8);
    if (model > 1 || !read_grid(&in, map)) return 0;
    map->seawater_model = model ? ASFM_POLYNOMIAL : ASFM_BRUNAVS;
    map->step_ps = (int32_t)read_bits(&in, 24);
    map->reference_id = (uint16_t)read_bits(&in, 16);
    map->reference_lat_ndeg = read_s40(&in);
    map->reference_lon_ndeg = read_s40(&in);
    map->transmitter_count = (uint8_t)read_bits(&in, 8);
    map->name = read_text(&in);
    map->records_at = in.at;
    if (in.failed || !read_record(map, &record, &map->index_at)) return 0;
    return map->transmitter_count > 0 && map->step_ps >= MIN_STEP_PS && map->step_ps <= MAX_STEP_PS;
}

static int index_is_sound(const asfm_map *map)
{
    uint32_t count = tile_count(map), tile;
    if (count > (map->size - CRC_BYTES - map->index_at) / entry_bytes(map)) return 0;
    if (tile_start(map, 0) != map->index_at + count * entry_bytes(map)) return 0;
    for (tile = 0; tile < count; tile++) {
        if (tile_start(map, tile) >= tile_start(map, tile + 1)) return 0;
    }
    return 1;
}

/* ---- Tiles ---- */

/* The residuals of one plane, in either of its two forms. */
typedef struct {
    reader *in;
    uint8_t has_runs, order, run_order;
    uint8_t in_run; /* a run's length has been read, and the number that ends it has not */
    uint32_t zeros; /* left in that run */
} residuals;

static int32_t next_residual(residuals *code)
{
    uint32_t folded;
    if (code->has_runs && !code->in_run) {
        code->zeros = read_number(code->in, code->run_order);
        code->in_run = 1;
    }
    if (code->zeros > 0) {
        code->zeros--;
        return 0;
    }
    code->in_run = 0;
    folded = read_number(code->in, code->order) + code->has_runs;
    return folded & 1u ? (int32_t)(folded / 2 + 1) : -(int32_t)(folded / 2);
}

/* Room for a square of nodes from (row, column) of the grid, row by row. */
typedef struct {
    uint32_t row, column, side;
    uint8_t *state, *sigma;
    int32_t *steps;
} window;

typedef struct {
    reader in;
    uint32_t first_row, first_column;
    unsigned rows, columns;
    uint32_t members[TILE]; /* a bit for each node that the next plane holds */
} tile_decoder;

static int has(uint32_t members, unsigned column)
{
    return (int)(members >> column & 1u);
}

/* Decode one plane, keeping one row of it, and copy the nodes that `wanted` holds. */
static int read_plane(tile_decoder *tile, int plane, int32_t least, int32_t most,
                      const window *wanted)
{
    int32_t line[TILE]; /* this row up to the column in hand, then the row to the south */
    int32_t value = 0, south_west = 0;
    uint32_t here = 0, below;
    unsigned row, column;
    residuals code;

    code.in = &tile->in;
    code.has_runs = (uint8_t)read_bits(code.in, 1);
    code.order = (uint8_t)read_bits(code.in, 4);
    code.run_order = (uint8_t)(code.has_runs ? read_bits(code.in, 4) : 0u);
    code.in_run = 0;
    code.zeros = 0;
    for (row = 0; row < tile->rows; row++) {
        below = here;
        here = tile->members[row];
        for (column = 0; column < tile->columns; column++) {
            /* These wrap to large numbers south or west of the window. */
            uint32_t i = tile->first_row + row - wanted->row;
            uint32_t j = tile->first_column + column - wanted->column;
            if (!has(here, column)) continue;
            /* `value` is the previous one, which is the west neighbour if there is one. */
            if (has(below, column)) {
                int planar = column > 0 && has(here & below, column - 1);
                value = planar ? value + line[column] - south_west : line[column];
                south_west = line[column];
            }
            value += next_residual(&code);
            if (tile->in.failed || value < least || value > most) return 0;
            line[column] = value;
            if (plane == STATE && value == ABSENT) tile->members[row] &= ~(UINT32_C(1) << column);
            if (i >= wanted->side || j >= wanted->side) continue;
            if (plane == ASF) wanted->steps[i * wanted->side + j] = value;
            if (plane == SIGMA) wanted->sigma[i * wanted->side + j] = (uint8_t)value;
            if (plane == STATE) wanted->state[i * wanted->side + j] = (uint8_t)value;
        }
    }
    return code.zeros == 0;
}

static unsigned nodes_in_tile(uint16_t nodes, uint32_t first)
{
    return nodes - first < TILE ? (unsigned)(nodes - first) : TILE;
}

static void start_tile(const asfm_map *map, uint32_t number, tile_decoder *tile)
{
    uint32_t across = tiles_along(map->columns);
    unsigned row;
    tile->in = reader_over(map->data, tile_start(map, number), tile_start(map, number + 1));
    tile->first_row = number / across % tiles_along(map->rows) * TILE;
    tile->first_column = number % across * TILE;
    tile->rows = nodes_in_tile(map->rows, tile->first_row);
    tile->columns = nodes_in_tile(map->columns, tile->first_column);
    for (row = 0; row < tile->rows; row++) {
        tile->members[row] = UINT32_C(0xFFFFFFFF) >> (TILE - tile->columns);
    }
}

static int read_tile(const asfm_map *map, uint32_t number, const window *wanted)
{
    uint32_t present = 0;
    int32_t max_steps = MAX_ASF_PS / map->step_ps;
    unsigned row;
    tile_decoder tile;

    start_tile(map, number, &tile);
    if (number >= map->transmitter_count * tiles_in_layer(map)) {
        if (!read_plane(&tile, SIGMA, 0, MAX_COMMON_CLASS, wanted)) return 0;
    } else {
        if (!read_plane(&tile, STATE, ABSENT, SURVEYED, wanted)) return 0;
        for (row = 0; row < tile.rows; row++) present |= tile.members[row];
    }
    if (present && !read_plane(&tile, SIGMA, 0, MAX_SIGMA_CLASS, wanted)) return 0;
    if (present && !read_plane(&tile, ASF, -max_steps, max_steps, wanted)) return 0;
    return read_bits(&tile.in, (8u - tile.in.bit) % 8) == 0 && tile.in.at == tile.in.end;
}

/* Fill a window from the tiles under it. Its nodes past the grid's edge are absent. */
static int read_window(const asfm_map *map, int index, const window *wanted)
{
    uint32_t high = tiles_along(map->rows), wide = tiles_along(map->columns), row, column, node;
    uint32_t last_row = (wanted->row + wanted->side - 1) / TILE;
    uint32_t last_column = (wanted->column + wanted->side - 1) / TILE;
    for (node = 0; node < wanted->side * wanted->side; node++) wanted->state[node] = ABSENT;
    for (row = wanted->row / TILE; row <= last_row && row < high; row++) {
        for (column = wanted->column / TILE; column <= last_column && column < wide; column++) {
            if (!read_tile(map, ((uint32_t)index * high + row) * wide + column, wanted)) return 0;
        }
    }
    return 1;
}

/* ---- The cache ---- */

/* Where a patch starts, to have `node` in its middle. A ship then crosses several cells before the
 * patch is filled again, even if it sails along the border of two tiles. */
static uint32_t patch_start(uint32_t node)
{
    return node < ASFM_PATCH_SIDE / 2 ? 0 : node - (ASFM_PATCH_SIDE / 2 - 1);
}

static int is_patch_of(const asfm_patch *patch, const asfm_map *map, int index)
{
    return patch->size == map->size && patch->crc == map->crc && patch->index == index;
}

/* Point `nodes` at a patch that holds the cell at its row and column. */
static int cached_window(const asfm_map *map, asfm_cache *cache, int index, window *nodes)
{
    asfm_patch *patch = cache->patches, *each;
    for (each = cache->patches; each < cache->patches + cache->count; each++) {
        int own = is_patch_of(each, map, index);
        if (own || cache->clock - each->used_at > cache->clock - patch->used_at) patch = each;
        if (own) break;
    }
    /* The differences wrap to large numbers south or west of the patch. */
    if (!is_patch_of(patch, map, index) || nodes->row - patch->row >= ASFM_PATCH_SIDE - 1
        || nodes->column - patch->column >= ASFM_PATCH_SIDE - 1) {
        patch->size = 0;
        patch->row = patch_start(nodes->row);
        patch->column = patch_start(nodes->column);
    }
    nodes->row = patch->row;
    nodes->column = patch->column;
    nodes->side = ASFM_PATCH_SIDE;
    nodes->state = patch->state;
    nodes->sigma = patch->sigma;
    nodes->steps = patch->steps;
    if (!patch->size && !read_window(map, index, nodes)) return 0;
    patch->size = map->size;
    patch->crc = map->crc;
    patch->index = index;
    patch->used_at = ++cache->clock;
    return 1;
}

/* ---- Interpolation ---- */

/* How far a longitude is east of the first column, in the turn that is nearest to the grid. */
static int64_t east_of(const asfm_map *map, int64_t lon_ndeg)
{
    const int64_t turn = 360 * DEGREE;
    int64_t east_ndeg = (lon_ndeg % turn - map->west_ndeg + 2 * turn) % turn;
    return 2 * east_ndeg >= turn + map->east_ndeg - map->west_ndeg ? east_ndeg - turn : east_ndeg;
}

/* Split a distance from the first of `nodes` into a node and a fraction from 0 to under ONE. */
static int locate(int64_t offset, int64_t span, uint16_t nodes, uint32_t *node, int32_t *fraction)
{
    /* One cell is added, so that a position just short of the first node divides as others do. */
    int64_t scaled = offset * (nodes - 1) + span, whole, rest;
    if (scaled < 0) return 0;
    whole = scaled / span - 1;
    rest = scaled % span;
    if ((span - rest) * SNAP < span) {
        whole++;
        rest = 0;
    } else if (rest * SNAP < span) {
        rest = 0;
    }
    if (whole < 0 || whole + (rest > 0) > nodes - 1) return 0;
    *node = (uint32_t)whole;
    *fraction = (int32_t)(rest * ONE / span);
    return 1;
}

static int32_t between(int32_t from, int32_t to, int32_t fraction)
{
    int64_t sum = (int64_t)from * (ONE - fraction) + (int64_t)to * fraction;
    return (int32_t)((sum + (sum < 0 ? -ONE / 2 : ONE / 2)) / ONE);
}

/* A position's four nodes: ASF and sigma in ps, and 1 for surveyed. An absent node has zeros. */
typedef struct {
    int32_t north, east; /* the fractions */
    int32_t asf[2][2], sigma[2][2], surveyed[2][2];
    uint8_t present[2][2];
} cell;

static int32_t sigma_ps(uint8_t sigma_class)
{
    static const uint8_t base_ps[4] = {64, 76, 91, 108};
    return (int32_t)base_ps[sigma_class % 4] << (sigma_class / 4);
}

/* The root of the sum of two squares, rounded down. The limits of the classes make it fit. */
static int32_t root_sum(int32_t a, int32_t b)
{
    int64_t square = (int64_t)a * a + (int64_t)b * b;
    int32_t root = 0, bit;
    for (bit = INT32_C(1) << 30; bit; bit >>= 1) {
        if ((int64_t)(root + bit) * (root + bit) <= square) root += bit;
    }
    return root;
}

/* Fill in a cell from a transmitter's layer, or add the common layer to its sigma. */
static int read_cell(const asfm_map *map, asfm_cache *cache, int layer, uint32_t row,
                     uint32_t column, cell *at)
{
    uint8_t state[4], sigma[4];
    int32_t steps[4];
    window nodes;
    unsigned i, j;

    nodes.row = row;
    nodes.column = column;
    nodes.side = 2;
    nodes.state = state;
    nodes.sigma = sigma;
    nodes.steps = steps;
    if (!(cache && cache->count ? cached_window(map, cache, layer, &nodes)
                                : read_window(map, layer, &nodes))) {
        return 0;
    }
    for (i = 0; i < 2; i++) {
        for (j = 0; j < 2; j++) {
            uint32_t node = (row + i - nodes.row) * nodes.side + column + j - nodes.column;
            if (layer == map->transmitter_count) {
                if (!at->present[i][j]) continue;
                at->sigma[i][j] = root_sum(at->sigma[i][j], sigma_ps(nodes.sigma[node]));
                continue;
            }
            at->present[i][j] = nodes.state[node] != ABSENT;
            at->surveyed[i][j] = nodes.state[node] == SURVEYED;
            at->asf[i][j] = at->present[i][j] ? nodes.steps[node] * map->step_ps : 0;
            at->sigma[i][j] = at->present[i][j] ? sigma_ps(nodes.sigma[node]) : 0;
        }
    }
    return 1;
}

/* Whether the south-west node is present, and those in the row and column beyond if asked. */
static int has_nodes(const cell *at, int32_t north, int32_t east)
{
    return at->present[0][0] && (!north || at->present[1][0]) && (!east || at->present[0][1])
        && (!north || !east || at->present[1][1]);
}

static int32_t bilinear(int32_t value[2][2], const cell *at)
{
    return between(between(value[0][0], value[0][1], at->east),
                   between(value[1][0], value[1][1], at->east), at->north);
}

/* The fractions are rounded down, which takes under 2 / ONE from the weight. With that allowed
 * for, an exact half is always surveyed. */
static uint8_t is_surveyed(const cell *at)
{
    int64_t south = at->surveyed[0][0] * (ONE - at->east) + at->surveyed[0][1] * at->east;
    int64_t north = at->surveyed[1][0] * (ONE - at->east) + at->surveyed[1][1] * at->east;
    return south * (ONE - at->north) + north * at->north >= (int64_t)(ONE / 2 - 2) * ONE;
}

static void find_slope(const cell *at, asfm_slope *slope)
{
    slope->north_ps = slope->east_ps = 0;
    if (has_nodes(at, 1, at->east)) {
        slope->north_ps = between(at->asf[1][0] - at->asf[0][0], at->asf[1][1] - at->asf[0][1],
                                  at->east);
    }
    if (has_nodes(at, at->north, 1)) {
        slope->east_ps = between(at->asf[0][1] - at->asf[0][0], at->asf[1][1] - at->asf[1][0],
                                 at->north);
    }
}

static asfm_status check_place(const asfm_map *map, int index, int64_t lat_ndeg)
{
    if (!map->data || index < 0 || index >= map->transmitter_count) return ASFM_BAD_ARGUMENT;
    return lat_ndeg < -90 * DEGREE || lat_ndeg > 90 * DEGREE ? ASFM_OFF_MAP : ASFM_OK;
}

static asfm_status interpolate(const asfm_map *map, asfm_cache *cache, int index, int64_t lat_ndeg,
                               int64_t lon_ndeg, asfm_value *value, asfm_slope *slope, int is_total)
{
    asfm_status status = check_place(map, index, lat_ndeg);
    uint32_t row, column;
    cell at;

    if (status != ASFM_OK) return status;
    if (!locate(lat_ndeg - map->south_ndeg, map->north_ndeg - map->south_ndeg, map->rows, &row,
                &at.north)
        || !locate(east_of(map, lon_ndeg), map->east_ndeg - map->west_ndeg, map->columns, &column,
                   &at.east)) {
        return ASFM_OFF_MAP;
    }
    if (!read_cell(map, cache, index, row, column, &at)) return ASFM_DAMAGED;
    if (!has_nodes(&at, at.north, at.east)) return ASFM_OFF_MAP;
    if (is_total && flags(map) & HAS_COMMON
        && !read_cell(map, cache, map->transmitter_count, row, column, &at)) {
        return ASFM_DAMAGED;
    }
    value->asf_ps = bilinear(at.asf, &at);
    value->sigma_ps = bilinear(at.sigma, &at);
    value->surveyed = is_surveyed(&at);
    if (slope) find_slope(&at, slope);
    return ASFM_OK;
}

/* ---- The nearest node ---- */

/* Distances are counted in nodes, since a cell is close to a square. */
typedef struct {
    uint32_t row, column; /* the start, on the grid */
    uint32_t best_row, best_column;
    int64_t least; /* the square of the distance to the best */
} node_search;

static uint32_t nearest_line(int64_t offset, int64_t span, uint16_t nodes)
{
    if (offset <= 0) return 0;
    return offset >= span ? nodes - 1u : (uint32_t)((offset * (nodes - 1) + span / 2) / span);
}

/* The square of the distance to the nearest of some rows, or of some columns. */
static int64_t squared_gap(uint32_t from, uint32_t first, unsigned count)
{
    int64_t gap = from < first ? first - from : from < first + count ? 0 : from - first - count + 1;
    return gap * gap;
}

static int search_tile(const asfm_map *map, uint32_t number, node_search *search)
{
    static const window none = {0, 0, 0, NULL, NULL, NULL};
    tile_decoder tile;
    unsigned row, column;

    start_tile(map, number, &tile);
    if (squared_gap(search->row, tile.first_row, tile.rows)
            + squared_gap(search->column, tile.first_column, tile.columns)
        >= search->least) {
        return 1;
    }
    if (!read_plane(&tile, STATE, ABSENT, SURVEYED, &none)) return 0;
    for (row = 0; row < tile.rows; row++) {
        int64_t north = squared_gap(search->row, tile.first_row + row, 1);
        for (column = 0; column < tile.columns && north < search->least; column++) {
            int64_t square = north + squared_gap(search->column, tile.first_column + column, 1);
            if (!has(tile.members[row], column) || square >= search->least) continue;
            search->least = square;
            search->best_row = tile.first_row + row;
            search->best_column = tile.first_column + column;
        }
    }
    return 1;
}

/* ---- Public functions ---- */

asfm_status asfm_check_envelope(const void *data, size_t size, const char *magic, uint8_t version,
                                uint32_t *crc)
{
    const uint8_t *bytes = (const uint8_t *)data;
    uint32_t length = (uint32_t)size, found_version;
    reader in = reader_over(bytes, 0, length);

    if (!bytes || length != size || length < PREAMBLE_BYTES + CRC_BYTES) return ASFM_DAMAGED;
    while (in.at < 4) {
        if (read_bits(&in, 8) != (uint8_t)*magic++) return ASFM_DAMAGED;
    }
    found_version = read_bits(&in, 8);
    if (read_bits(&in, 32) != length) return ASFM_DAMAGED;
    in.at = length - CRC_BYTES;
    *crc = read_bits(&in, 32);
    if (*crc != checksum(bytes, length - CRC_BYTES)) return ASFM_DAMAGED;
    if (version != ANY_VERSION) return found_version == version ? ASFM_OK : ASFM_UNSUPPORTED;
    return found_version >= 1 && found_version <= LAST_VERSION ? ASFM_OK : ASFM_UNSUPPORTED;
}

asfm_status asfm_open(asfm_map *map, const void *data, size_t size)
{
    asfm_status status = asfm_check_envelope(data, size, MAGIC, ANY_VERSION, &map->crc);
    map->data = NULL;
    if (status != ASFM_OK) return status;
    map->data = (const uint8_t *)data;
    map->size = (uint32_t)size;
    if (read_header(map) && index_is_sound(map)) return ASFM_OK;
    map->data = NULL;
    return ASFM_DAMAGED;
}

asfm_status asfm_verify(const asfm_map *map)
{
    uint32_t tile, crc;
    window none;
    if (!map->data) return ASFM_BAD_ARGUMENT;
    if (asfm_check_envelope(map->data, (size_t)map->size, MAGIC, ANY_VERSION, &crc) != ASFM_OK
        || crc != map->crc) {
        return ASFM_DAMAGED;
    }
    none.row = none.column = none.side = 0;
    for (tile = 0; tile < tile_count(map); tile++) {
        if (!read_tile(map, tile, &none)) return ASFM_DAMAGED;
    }
    return ASFM_OK;
}

asfm_status asfm_get_record(const asfm_map *map, asfm_record *record)
{
    uint32_t end;
    if (!map->data) return ASFM_BAD_ARGUMENT;
    return read_record(map, record, &end) ? ASFM_OK : ASFM_DAMAGED;
}

asfm_status asfm_get_transmitter(const asfm_map *map, int index, asfm_transmitter *transmitter)
{
    reader in;
    if (!map->data || index < 0 || index >= map->transmitter_count) return ASFM_BAD_ARGUMENT;
    in = reader_over(map->data, map->records_at, map->index_at);
    for (; index >= 0; index--) {
        if (!read_transmitter(&in, transmitter)) return ASFM_DAMAGED;
    }
    return ASFM_OK;
}

int asfm_find_transmitter(const asfm_map *map, const char *id)
{
    asfm_transmitter each;
    int index;
    for (index = 0; asfm_get_transmitter(map, index, &each) == ASFM_OK; index++) {
        unsigned same = 0;
        while (same < each.id.length && id[same] && id[same] == each.id.text[same]) same++;
        if (same == each.id.length && !id[same]) return index;
    }
    return -1;
}

int asfm_find_signal(const asfm_map *map, uint16_t gri, int64_t emission_delay_ps,
                     int64_t tolerance_ps)
{
    asfm_transmitter each;
    int index, nearest = -1;
    if (!gri || emission_delay_ps <= ASFM_UNKNOWN || emission_delay_ps >= -ASFM_UNKNOWN) return -1;
    for (index = 0; asfm_get_transmitter(map, index, &each) == ASFM_OK; index++) {
        int64_t off_ps = each.emission_delay_ps - emission_delay_ps;
        if (off_ps < 0) off_ps = -off_ps;
        if (each.gri == gri && each.emission_delay_ps != ASFM_UNKNOWN && off_ps <= tolerance_ps) {
            nearest = index;
            tolerance_ps = off_ps - 1;
        }
    }
    return nearest;
}

asfm_status asfm_lookup(const asfm_map *map, int index, int64_t lat_ndeg, int64_t lon_ndeg,
                        asfm_value *value)
{
    return asfm_lookup_cached(map, NULL, index, lat_ndeg, lon_ndeg, value, NULL);
}

void asfm_cache_init(asfm_cache *cache, asfm_patch *patches, size_t count)
{
    cache->patches = patches;
    cache->count = count;
    cache->clock = 0;
    while (count--) patches[count].size = patches[count].used_at = 0;
}

asfm_status asfm_lookup_cached(const asfm_map *map, asfm_cache *cache, int index, int64_t lat_ndeg,
                               int64_t lon_ndeg, asfm_value *value, asfm_slope *slope)
{
    return interpolate(map, cache, index, lat_ndeg, lon_ndeg, value, slope, 1);
}

asfm_status asfm_lookup_own(const asfm_map *map, asfm_cache *cache, int index, int64_t lat_ndeg,
                            int64_t lon_ndeg, asfm_value *value, asfm_slope *slope)
{
    return interpolate(map, cache, index, lat_ndeg, lon_ndeg, value, slope, 0);
}

asfm_status asfm_lookup_nearest(const asfm_map *map, int index, int64_t lat_ndeg, int64_t lon_ndeg,
                                asfm_value *value)
{
    asfm_status status = check_place(map, index, lat_ndeg);
    uint32_t tiles, own, k;
    node_search search;
    cell at;

    if (status != ASFM_OK) return status;
    search.best_row = search.row =
        nearest_line(lat_ndeg - map->south_ndeg, map->north_ndeg - map->south_ndeg, map->rows);
    search.best_column = search.column =
        nearest_line(east_of(map, lon_ndeg), map->east_ndeg - map->west_ndeg, map->columns);
    search.least = INT64_MAX;
    tiles = tiles_in_layer(map);
    own = search.row / TILE * tiles_along(map->columns) + search.column / TILE;
    for (k = 0; k < tiles; k++) { /* its own tile is first, which spares most others */
        if (!search_tile(map, (uint32_t)index * tiles + (own + k) % tiles, &search)) {
            return ASFM_DAMAGED;
        }
    }
    if (!read_cell(map, NULL, index, search.best_row, search.best_column, &at)) return ASFM_DAMAGED;
    if (!at.present[0][0]) return ASFM_OFF_MAP;
    value->asf_ps = at.asf[0][0];
    value->sigma_ps = at.sigma[0][0];
    value->surveyed = (uint8_t)at.surveyed[0][0];
    return ASFM_OK;
}
