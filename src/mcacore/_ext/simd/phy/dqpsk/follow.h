/* Following a continuous carrier: groups of slots, each with one timing and one frequency.
 *
 * A group is read where the lock expects it. The symbol-rate line of the slots with a clear sync
 * word tells how late that was, and the detector's drift how far off frequency. After a large error
 * the group is read again. The errors then steer the lock: timing by a loop of the second order,
 * frequency by one of the first. A group without two clear slots in a row loses the carrier. */
#ifndef MCACORE_DQPSK_FOLLOW_H
#define MCACORE_DQPSK_FOLLOW_H

#include "common.h"
#include "detect.h"
#include "filter.h"
#include "spectrum.h"

#define SLACK 12.0 /* samples that the last slot of a stream may lack */
#define CLEAR_FIT 0.75f
#define LEAST_CLEAR 1e-3f /* so that silence is no clear word */
#define LARGE_LATENESS 0.4 /* samples; beyond this or the next, a group is read again */
#define LARGE_DRIFT 8e-4   /* turns a sample */
#define TIMING_GAIN 0.8
#define PERIOD_GAIN 0.2
#define FREQUENCY_GAIN 0.5
#define PERIOD_RANGE (5e-4 * SLOT_SAMPLES)

/* The first bits of a slot's sync word, and of the octet that all slots of a carrier share. */
enum { CARRIER_WORD_AT = 120, SHARED_OCTET_AT = 140 };

struct group {
    struct dqpsk_signal window;
    struct tuning tuning;
    double origin; /* of the window in the stream */
    size_t count;
    float *symbols, *power, *noise, *soft, *space;
    struct dqpsk_slot *slots;
    double lateness, drift;
};

/* Says which of the slot's words its soft bits hold, and whether they do so clearly. */
static void choose_word(const float *soft, const float *words, const struct dqpsk_format *format,
                        struct dqpsk_slot *slot)
{
    float size = 0, best = 0;
    for (size_t i = 0; i < WORD_BITS; i++)
        size += fabsf(soft[i]);
    for (size_t choice = 0; choice < format->choices; choice++, words += WORD_BITS) {
        float earlier = 0, later = 0;
        for (size_t i = 0; i < WORD_BITS; i += 2)
            earlier += soft[i] * words[i], later += soft[i + 1] * words[i + 1];
        if (choice == 0 || earlier + later > best)
            best = earlier + later, slot->choice = (double)choice;
    }
    slot->clear = best > CLEAR_FIT * size + LEAST_CLEAR;
}

static void read_group(struct group *group, const struct dqpsk_format *format,
                       const struct dqpsk_lock *lock)
{
    const size_t bits = 2 * SYMBOLS, blocks = SYMBOLS / DQPSK_BLOCK;
    float lines[DQPSK_GROUP][2], line[2] = {0, 0};
    tune(&group->tuning, lock->frequency);
    for (size_t n = 0; n < group->count; n++) {
        const double start = lock->start + (double)n * lock->period;
        group->slots[n] = (struct dqpsk_slot){.start = start, .frequency = lock->frequency};
        filter_tuned(&group->window, &group->tuning, start - group->origin, SYMBOLS, 4,
                     group->symbols + n * bits, lines[n]);
    }
    const float drift = detect_within(group->space, group->symbols, group->count * blocks,
                                      group->soft, group->power, group->noise);
    for (size_t i = 0; format->mirrored && i < group->count * bits; i += 2)
        group->soft[i] = -group->soft[i];
    for (size_t n = 0; n < group->count; n++) {
        const size_t number = (size_t)fmod(lock->index + (double)n, FRAME_SLOTS);
        float power = TINY, noise = 0;
        for (size_t b = n * blocks; b < (n + 1) * blocks; b++)
            power += group->power[b], noise += group->noise[b];
        group->slots[n].scatter = noise / power;
        choose_word(group->soft + n * bits + CARRIER_WORD_AT,
                    format->words + number * format->choices * WORD_BITS, format,
                    group->slots + n);
        if (group->slots[n].clear)
            line[0] += lines[n][0], line[1] += lines[n][1];
    }
    group->lateness = atan2(line[1], line[0]) * (-4 / TURN);
    group->drift = drift / 4;
}

static double total_scatter(const struct group *group)
{
    double total = 0;
    for (size_t n = 0; n < group->count; n++)
        total += group->slots[n].scatter;
    return total;
}

/* The drift cannot tell of a jump in frequency, but the spectrum of the last symbols can. The group
 * is read again there, and stays so if it is cleaner. */
static void follow_jump(struct group *group, const struct dqpsk_format *format,
                        const struct transform *plan, struct dqpsk_lock *lock)
{
    const size_t all = group->count * SYMBOLS, count = all < BINS ? all : BINS;
    const double scatter = total_scatter(group), frequency = lock->frequency;
    double jump;
    const float height = strongest_line(plan, group->symbols + 2 * (all - count), count, 1, &jump);
    if (!(height > LEAST_LINE && fabs(jump) > LARGE_DRIFT))
        return;
    lock->frequency += jump;
    read_group(group, format, lock);
    if (total_scatter(group) < scatter)
        return;
    lock->frequency = frequency;
    read_group(group, format, lock);
}

/* The slots up to the last two clear ones in a row. The next group will tell about the rest. */
static size_t certain_slots(const struct group *group)
{
    for (size_t kept = group->count; kept >= 2; kept--)
        if (group->slots[kept - 1].clear && group->slots[kept - 2].clear)
            return group->count < DQPSK_GROUP ? group->count : kept;
    return group->count == 1 && group->slots[0].clear;
}

/* Writes the soft bits of the kept slots, and the octet for which they vote, from the first clear
 * one on. */
static void hand_over(const struct group *group, size_t kept, int8_t *restrict soft)
{
    const float *restrict heard = group->soft;
    size_t first = 0;
    int octet = 0;
    for (size_t i = 0; i < kept * 2 * SYMBOLS; i++)
        soft[i] = (int8_t)(int32_t)heard[i];
    while (!group->slots[first].clear)
        first++;
    int sums[8] = {0};
    for (size_t n = first; n < kept; n++)
        for (int bit = 0; bit < 8; bit++)
            sums[bit] += soft[n * 2 * SYMBOLS + SHARED_OCTET_AT + bit];
    sums[0] = sums[1] = sums[0] + sums[1]; /* the first two bits are sent alike */
    for (int bit = 0; bit < 8; bit++)
        octet = 2 * octet + (sums[bit] < 0);
    for (size_t n = 0; n < kept; n++)
        group->slots[n].vote = octet;
}

static void advance(struct dqpsk_lock *lock, const struct group *group, size_t kept)
{
    const double period = lock->period + PERIOD_GAIN * group->lateness / DQPSK_GROUP;
    lock->index += (double)kept;
    lock->start += (double)kept * lock->period + TIMING_GAIN * group->lateness;
    lock->period = fmin(fmax(period, SLOT_SAMPLES - PERIOD_RANGE), SLOT_SAMPLES + PERIOD_RANGE);
    lock->frequency += FREQUENCY_GAIN * group->drift;
}

/* Sets the group's window, and says how many slots of it can be read now. */
static size_t open_group(struct group *group, const struct dqpsk_signal *signal, double origin,
                         int last, const struct dqpsk_lock *lock)
{
    const double end = origin + (double)signal->sample_count;
    const double needed = floor(lock->start + DQPSK_GROUP * lock->period + MARGIN);
    const double count = fmin(floor((end + SLACK - lock->start) / lock->period), DQPSK_GROUP);
    group->origin = fmax(floor(lock->start - MARGIN), origin);
    if ((needed > end && !last) || !(count >= 1) || fmin(needed, end) - group->origin < MARGIN)
        return 0;
    group->window = *signal;
    group->window.samples += 2 * (ptrdiff_t)(group->origin - origin);
    group->window.sample_count = (ptrdiff_t)(fmin(needed, end) - group->origin);
    condition(&group->window, &group->tuning);
    return (size_t)count;
}

static int follow(const struct dqpsk_signal *signal, double origin, int last,
                  const struct dqpsk_format *format, struct dqpsk_lock *lock, int8_t *soft,
                  struct dqpsk_slot *slots, size_t *count)
{
    enum { BITS = 2 * DQPSK_GROUP * SYMBOLS, BLOCKS = DQPSK_GROUP * SYMBOLS / DQPSK_BLOCK };
    const size_t room = *count, floats = 2 * BITS + (2 + SPACE_FOR_BLOCK) * BLOCKS;
    struct group group;
    struct transform plan;
    int status = DQPSK_FOLLOWING;
    void *memory = malloc(floats * sizeof(float) + CACHE_LINE);
    if (!memory)
        return DQPSK_NO_MEMORY;
    group.space = cache_aligned(memory);
    group.symbols = take_floats(&group.space, BITS);
    group.soft = take_floats(&group.space, BITS);
    group.power = take_floats(&group.space, BLOCKS);
    group.noise = take_floats(&group.space, BLOCKS);
    plan_transform(&plan);
    *count = 0;
    while (*count + DQPSK_GROUP <= room &&
           (group.count = open_group(&group, signal, origin, last, lock))) {
        group.slots = slots + *count;
        read_group(&group, format, lock);
        follow_jump(&group, format, &plan, lock);
        if (fabs(group.lateness) > LARGE_LATENESS || fabs(group.drift) > LARGE_DRIFT) {
            lock->start += group.lateness;
            lock->frequency += group.drift;
            read_group(&group, format, lock);
        }
        const size_t kept = certain_slots(&group);
        if (!kept) {
            status = DQPSK_LOST;
            break;
        }
        hand_over(&group, kept, soft + *count * 2 * SYMBOLS);
        advance(lock, &group, kept);
        *count += kept;
    }
    free(memory);
    return status;
}

#endif
