#include "interleave.h"
#include "transpose.h"

enum { MAX_LANE_COLUMNS = 16384 }; /* 1 MB of the widest vectors */

SPECIALISED void gather_singly(size_t value_bytes, struct gathering job, const uint8_t *in, uint8_t *out)
{
    int has_gaps = 0;
    for (size_t i = 0; i < job.out_length; i++)
        has_gaps |= job.indices[i] < 0;
    for (size_t row = 0; row < job.rows; row++) {
        const uint8_t *restrict from = in + row * job.in_length * value_bytes;
        uint8_t *restrict to = out + row * job.out_length * value_bytes;
        size_t i = 0;
        for (; !has_gaps && i + 8 <= job.out_length; i += 8) {
            UNROLL for (size_t j = 0; j < 8; j++)
                memcpy(to + (i + j) * value_bytes, from + (size_t)job.indices[i + j] * value_bytes, value_bytes);
        }
        for (; i < job.out_length; i++) {
            if (job.indices[i] < 0)
                memset(to + i * value_bytes, 0, value_bytes);
            else
                memcpy(to + i * value_bytes, from + (size_t)job.indices[i] * value_bytes, value_bytes);
        }
    }
}

/* With one row in each lane, moving a column is moving one vector. Returns the rows done. */
static size_t gather_bytes_in_lanes(struct gathering job, const uint8_t *in, uint8_t *out)
{
    void *const block = malloc(CACHE_LINE + (1 + job.in_length + TILE) * sizeof(ivec));
    size_t row = 0;
    if (!block)
        return 0;
    ivec *const columns = (ivec *)cache_aligned(block) + 1;
    columns[-1] = i16_splat(0);
    for (; row + LANES <= job.rows; row += LANES) {
        rows_to_lanes(in + row * job.in_length, LANES, job.in_length, 0, columns);
        lanes_to_rows(columns, job.indices, out + row * job.out_length, LANES, job.out_length);
    }
    free(block);
    return row;
}

static void gather(const struct gathering *whole, const uint8_t *in, uint8_t *out)
{
    struct gathering job = *whole;
    if (job.value_bytes == 1 && job.rows >= LANES && job.in_length <= MAX_LANE_COLUMNS &&
        job.in_length <= 8 * job.out_length) {
        const size_t done = gather_bytes_in_lanes(job, in, out);
        job.rows -= done;
        in += done * job.in_length;
        out += done * job.out_length;
    }
    switch (job.value_bytes) {
    case 1: gather_singly(1, job, in, out); break;
    case 4: gather_singly(4, job, in, out); break;
    case 8: gather_singly(8, job, in, out); break;
    default: gather_singly(job.value_bytes, job, in, out); break;
    }
}

SIMD_EXPORT(interleave) = {gather};
