#include "interleave.h"
#include "transpose.h"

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

/* Words in runs, each of which the compiler joins into one store. Returns the rows done. */
static size_t gather_words_in_runs(struct gathering job, const uint32_t *restrict in, uint32_t *restrict out)
{
    enum { ROWS = 4, RUN = 4 }; /* together a cache line */
    int32_t any = 0;
    for (size_t i = 0; i < job.out_length; i++)
        any |= job.indices[i];
    if (any < 0 || job.out_length < RUN)
        return 0;
    const size_t last = job.out_length - RUN; /* the last run overlaps the one before */
    size_t done = 0;
    for (; done + ROWS <= job.rows; done += ROWS, in += ROWS * job.in_length, out += ROWS * job.out_length)
        for (size_t next = 0; next < job.out_length; next += RUN) {
            const size_t at = next < last ? next : last;
            ptrdiff_t source[RUN];
            UNROLL for (int i = 0; i < RUN; i++) source[i] = job.indices[at + i];
            prefetch(in, ROWS * (job.in_length + at) * sizeof *in);
            prefetch(out, ROWS * (job.out_length + at) * sizeof *out);
            const uint32_t *from = in;
            uint32_t *to = out + at;
            for (size_t row = 0; row < ROWS; row++, from += job.in_length, to += job.out_length) {
                uint32_t run[RUN];
                UNROLL for (int i = 0; i < RUN; i++) run[i] = from[source[i]];
                UNROLL for (int i = 0; i < RUN; i++) to[i] = run[i];
            }
        }
    return done;
}

static void gather(const struct gathering *job, const uint8_t *in, uint8_t *out)
{
    const int suits_lanes = job->rows >= LANES && job->in_length <= MAX_LANE_COLUMNS &&
                            job->in_length <= 8 * job->out_length;
    switch (job->value_bytes) {
    case 1: gather_rest(1, *job, suits_lanes ? gather_bytes_in_lanes(*job, in, out) : 0, in, out); break;
    case 4: gather_rest(4, *job, gather_words_in_runs(*job, (const void *)in, (void *)out), in, out); break;
    case 8: gather_rest(8, *job, 0, in, out); break;
    default: gather_rest(job->value_bytes, *job, 0, in, out); break;
    }
}

SIMD_EXPORT(interleave) = {gather};
