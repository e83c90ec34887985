/* Between rows in memory and vectors that hold one row in each lane. */
#ifndef MCACORE_TRANSPOSE_H
#define MCACORE_TRANSPOSE_H

#include "vector.h"

enum { TILE = 16 }; /* bytes of each row that move at once */

/* Three perfect shuffles transpose the 8 x 8 lanes of every block. */
SPECIALISED void transpose_blocks(ivec v[8])
{
    UNROLL for (int round = 0; round < 3; round++) {
        ivec zipped[8];
        UNROLL for (int i = 0; i < 4; i++) {
            zipped[2 * i] = i16_zip_low(v[i], v[i + 4]);
            zipped[2 * i + 1] = i16_zip_high(v[i], v[i + 4]);
        }
        UNROLL for (int i = 0; i < 8; i++) v[i] = zipped[i];
    }
}

/* Where the tile for byte `at` starts: a row's last tile overlaps the one before. */
static inline size_t tile_start(size_t at, size_t row_bytes)
{
    return at + TILE <= row_bytes || row_bytes < TILE ? at : row_bytes - TILE;
}

/* A whole tile is one move, where a length that varies would be a call. */
static inline void copy_tile(char *to, const char *from, size_t row_bytes)
{
    if (row_bytes >= TILE)
        memcpy(to, from, TILE);
    else
        memcpy(to, from, row_bytes);
}

/* With each tile, as many bytes of the following rows: the processor cannot foresee this order. */
SPECIALISED void prefetch_next_rows(const void *rows, size_t row_bytes, size_t at)
{
    UNROLL for (size_t line = 0; line < LANES * TILE; line += CACHE_LINE)
        prefetch(rows, LANES * (row_bytes + at) + line);
}

/* Column c of up to LANES rows, of int16 if `wide` and else of int8, becomes columns[c].
 * `columns` has room for at least TILE vectors. Lanes without a row hold zeros. */
static void rows_to_lanes(const void *rows, size_t count, size_t row_bytes, int wide, ivec *columns)
{
    const int whole = count == LANES && row_bytes >= TILE;
    const size_t stride = whole ? row_bytes : TILE;
    char padded[LANES][TILE];
    if (!whole)
        memset(padded, 0, sizeof padded);

    for (size_t next = 0; next < row_bytes; next += TILE) {
        const size_t at = tile_start(next, row_bytes);
        const char *tile = (const char *)rows + at;
        if (!whole) {
            for (size_t row = 0; row < count; row++)
                copy_tile(padded[row], tile + row * row_bytes, row_bytes);
            tile = (const char *)padded;
        }
        prefetch_next_rows(rows, row_bytes, next);
        ivec v[8];
        UNROLL for (int i = 0; i < 8; i++) v[i] = i_load_blocks(tile + i * stride, 8 * stride);
        transpose_blocks(v);
        if (wide) {
            UNROLL for (int i = 0; i < 8; i++) columns[at / 2 + i] = v[i];
        } else {
            UNROLL for (int i = 0; i < 8; i++) {
                columns[at + 2 * i] = i16_shift_right(i16_shift_left(v[i], 8), 8);
                columns[at + 2 * i + 1] = i16_shift_right(v[i], 8);
            }
        }
    }
}

/* A byte fills a column of 16-bit lanes, and a longer value one for each two of its bytes. */
SPECIALISED size_t columns_of_value(size_t value_bytes) { return (value_bytes + 1) / 2; }

/* The first column of the value that goes to place `at` of a row. */
SPECIALISED const ivec *column_for(size_t value_bytes, const ivec *columns, const int32_t *order, size_t at)
{
    return columns + (order ? order[at] : (ptrdiff_t)at) * (ptrdiff_t)columns_of_value(value_bytes);
}

/* Undoes rows_to_lanes, and picks the values by `order` if there is one. Rows of values longer
 * than a byte are at least TILE bytes long. */
SPECIALISED void lanes_to_rows(size_t value_bytes, const ivec *columns, const int32_t *order, void *rows,
                               size_t count, size_t row_bytes)
{
    const int whole = count == LANES && row_bytes >= TILE;
    const size_t stride = whole ? row_bytes : TILE;
    const size_t last = row_bytes < TILE ? row_bytes - 1 : TILE - 1;
    char padded[LANES][TILE];

    for (size_t next = 0; next < row_bytes; next += TILE) {
        const size_t at = tile_start(next, row_bytes);
        char *tile = (char *)rows + at;
        prefetch_next_rows(rows, row_bytes, next);
        ivec v[8];
        UNROLL for (size_t i = 0; i < 8; i++) {
            if (value_bytes > 1) {
                const size_t parts = columns_of_value(value_bytes);
                v[i] = column_for(value_bytes, columns, order, at / value_bytes + i / parts)[i % parts];
                continue;
            }
            const ivec even = *column_for(1, columns, order, at + (2 * i < last ? 2 * i : last));
            const ivec odd = *column_for(1, columns, order, at + (2 * i + 1 < last ? 2 * i + 1 : last));
            v[i] = i_select(i16_splat(0xFF), even, i16_shift_left(odd, 8));
        }
        transpose_blocks(v);
        UNROLL for (int i = 0; i < 8; i++)
            i_store_blocks((whole ? tile : (char *)padded) + i * stride, 8 * stride, v[i]);
        if (!whole)
            for (size_t row = 0; row < count; row++)
                copy_tile(tile + row * row_bytes, padded[row], row_bytes);
    }
}

#endif
