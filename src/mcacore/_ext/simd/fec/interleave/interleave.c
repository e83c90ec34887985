#include "interleave.h"
#include "simd/ops/transpose.h"

enum { MAX_LANE_COLUMNS = 16384 }; /* 1 MB of the widest vectors */

/* `rows` at a time share the work of reading each index. Returns how many rows are done. */
SPECIALISED size_t gather_rows(size_t rows, size_t value_bytes, struct gathering job, size_t done,
                               const uint8_t *restrict in, uint8_t *restrict out)
{
    const size_t in_bytes = job.in_length * value_bytes, out_bytes = job.out_length * value_bytes;
    for (; done + rows <= job.rows; done += rows) {
        const uint8_t *from = in + done * in_bytes;
        uint8_t *to = out + done * out_bytes;
        for (size_t i = 0; i < job.out_length; i++, to += value_bytes) {
            const ptrdiff_t source = job.indices[i];
            if (rows > 1) { /* rows read out of order defeat the processor's own prefetch */
                prefetch(from, rows * (in_bytes + i * value_bytes));
                prefetch(to, rows * out_bytes + (rows - 1) * i * value_bytes);
            }
            UNROLL for (size_t row = 0; row < rows; row++) {
                if (source < 0)
                    memset(to + row * out_bytes, 0, value_bytes);
                else
                    memcpy(to + row * out_bytes, from + row * in_bytes + source * value_bytes, value_bytes);
            }
        }
    }
    return done;
}

SPECIALISED void gather_rest(size_t value_bytes, struct gathering job, size_t done, const uint8_t *in,
                             uint8_t *out)
{
    gather_rows(1, value_bytes, job, gather_rows(4, value_bytes, job, done, in, out), in, out);
}

/* With one row in each lane, moving a column is moving one vector. Returns the rows done. */
SPECIALISED size_t gather_in_lanes(size_t value_bytes, struct gathering job, const uint8_t *in, uint8_t *out)
{
    const size_t in_bytes = job.in_length * value_bytes, out_bytes = job.out_length * value_bytes;
    const size_t parts = columns_of_value(value_bytes), count = job.in_length * parts;
    if (job.rows < LANES || out_bytes < TILE || count > MAX_LANE_COLUMNS || job.in_length > 8 * job.out_length)
        return 0;
    void *const block = malloc(CACHE_LINE + (parts + count + TILE) * sizeof(ivec));
    if (!block)
        return 0;
    ivec *const columns = (ivec *)cache_aligned(block) + parts;
    memset(columns - parts, 0, parts * sizeof(ivec)); /* the value at index -1 */
    size_t row = 0;
    for (; row + LANES <= job.rows; row += LANES) {
        rows_to_lanes(in + row * in_bytes, LANES, in_bytes, value_bytes > 1, columns);
        lanes_to_rows(value_bytes, columns, job.indices, out + row * out_bytes, LANES, out_bytes);
    }
    free(block);
    return row;
}

static void gather(const struct gathering *job, const uint8_t *in, uint8_t *out)
{
    switch (job->value_bytes) {
    case 1: gather_rest(1, *job, gather_in_lanes(1, *job, in, out), in, out); break;
    case 4: gather_rest(4, *job, gather_in_lanes(4, *job, in, out), in, out); break;
    case 8: gather_rest(8, *job, 0, in, out); break;
    default: gather_rest(job->value_bytes, *job, 0, in, out); break;
    }
}

SIMD_EXPORT(interleave) = {gather};
