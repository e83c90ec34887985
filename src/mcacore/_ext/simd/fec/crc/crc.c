/* Every width is computed as a 64-bit CRC, with the polynomial moved to the top. The register is
 * held in the order of the input stream, so that it can be XORed straight into the next word. */
#include "crc.h"
#include "fold.h"
#include "register.h"
#include "simd/ops/bytes.h"

struct tables {
    uint64_t of_byte[8][256]; /* what each byte of a 64-bit word adds to the register */
};

static inline uint64_t at_top(const struct crc_model *model, uint64_t x) { return x << (64 - model->width); }

static void fill_tables(struct tables *tables, uint64_t polynomial, int lowest_bit_first)
{
    uint64_t power = polynomial; /* x^64 */
    for (int byte = 7; byte >= 0; byte--) {
        uint64_t of_bit[8], *table = tables->of_byte[byte];
        for (int i = 0; i < 8; i++, power = times_x(power, polynomial))
            of_bit[lowest_bit_first ? 7 - i : i] = stream_order(power, lowest_bit_first);
        table[0] = 0;
        UNROLL for (int bit = 0; bit < 8; bit++)
            for (int below = 0; below < 1 << bit; below++)
                table[(1 << bit) + below] = table[below] ^ of_bit[bit];
    }
}

static inline uint64_t advance(const struct tables *tables, uint64_t reg, uint64_t word)
{
    uint64_t next = 0;
    word ^= reg;
    UNROLL for (int byte = 7; byte >= 0; byte--) next ^= tables->of_byte[byte][word >> 8 * byte & 0xFF];
    return next;
}

/* By the low 1 to 63 bits of `word`: zeros in front of them change nothing. */
static inline uint64_t advance_partly(const struct tables *tables, uint64_t reg, uint64_t word, size_t bits)
{
    const uint64_t last = (word ^ reg) << (64 - bits);
    const uint64_t rest = reg >> bits;
    return rest ^ (bits <= 8 ? tables->of_byte[7][last >> 56] : advance(tables, 0, last));
}

/* The register that `crc_of` turns into `crc`. */
static inline uint64_t register_of(const struct crc_model *model, uint64_t crc, int lowest_bit_first)
{
    crc ^= model->xor_out;
    return stream_order(model->reflect_out ? reversed(crc) : at_top(model, crc), lowest_bit_first);
}

static inline uint64_t crc_of(const struct crc_model *model, uint64_t reg, int lowest_bit_first)
{
    const uint64_t top = stream_order(reg, lowest_bit_first);
    return (model->reflect_out ? reversed(top) : top >> (64 - model->width)) ^ model->xor_out;
}

/* 64 unpacked bits as a word, the first lowest. */
static inline uint64_t pack(const uint8_t *bits, ivec *seen)
{
    uint64_t word = 0;
    UNROLL for (int at = 0; at < 64; at += VECTOR_BYTES) {
        const ivec some = i_load(bits + at);
        *seen = i_or(*seen, some);
        word |= i8_low_bits(some) << at;
    }
    return word;
}

static unsigned over_bits(const struct crc_model *model, const uint8_t *bits, size_t rows, size_t stride,
                          size_t count, int resume, uint64_t *crcs)
{
    const struct crc_model local = *model;
    const uint64_t init = stream_order(at_top(model, model->init), 1);
    const size_t rest = count % 64;
    uint8_t padded[64] = {0};
    ivec seen = i16_splat(0);
    struct tables tables;
    fill_tables(&tables, at_top(model, model->polynomial), 1);

    for (size_t row = 0; row < rows; row++, bits += stride) {
        uint64_t reg = resume ? register_of(&local, crcs[row], 1) : init;
        for (size_t at = 0; at + 64 <= count; at += 64)
            reg = advance(&tables, reg, pack(bits + at, &seen));
        if (rest) {
            const uint64_t word = count > 64 ? pack(bits + count - 64, &seen) >> (64 - rest)
                                             : pack(memcpy(padded, bits, rest), &seen);
            reg = advance_partly(&tables, reg, word, rest);
        }
        crcs[row] = reg;
    }
    for (size_t row = 0; row < rows; row++)
        crcs[row] = crc_of(&local, crcs[row], 1);
    return union_of_bytes(seen);
}

static uint64_t advance_bytes(const struct tables *tables, uint64_t reg, const uint8_t *data, size_t count)
{
    uint64_t word = 0;
    for (; count >= 8; data += 8, count -= 8) {
        memcpy(&word, data, 8);
        reg = advance(tables, reg, word);
    }
    if (!count)
        return reg;
    memcpy(&word, data, count);
    return advance_partly(tables, reg, word, 8 * count);
}

static void over_bytes(const struct crc_model *model, const uint8_t *data, size_t rows, size_t count,
                       int resume, uint64_t *crcs)
{
    const uint64_t polynomial = at_top(model, model->polynomial);
    const uint64_t init = stream_order(at_top(model, model->init), model->reflect);
    struct tables tables;
    fill_tables(&tables, polynomial, model->reflect);
#if defined(FOLD_BYTES)
    const int folds = count >= 2 * FOLD_BYTES;
    const struct folding folding = folds ? prepare_folding(polynomial, model->reflect) : (struct folding){0};
#endif
    for (size_t row = 0; row < rows; row++, data += count) {
        uint64_t reg = resume ? register_of(model, crcs[row], model->reflect) : init;
        size_t done = 0;
#if defined(FOLD_BYTES)
        if (folds) {
            uint8_t folded[FOLD_BYTES];
            done = count - count % FOLD_BYTES;
            fold(&folding, reg, data, done, folded);
            reg = advance_bytes(&tables, 0, folded, FOLD_BYTES);
        }
#endif
        crcs[row] = crc_of(model, advance_bytes(&tables, reg, data + done, count - done), model->reflect);
    }
}

SIMD_EXPORT(crc) = {over_bits, over_bytes};
