/* The likeliest tail-biting path, by search: one pass for each state that it might start and end in.
 * A pass from no state in particular bounds what each can cost, which spares most of them. */
#ifndef MCACORE_VITERBI_CIRCLE_H
#define MCACORE_VITERBI_CIRCLE_H

#include "one_frame.h"

/* Pins the first K - 1 bits to the state's. Returns whether the known bits allow that. */
static inline int pin_start(const struct decoder *decoder, unsigned state, int8_t *pins)
{
    const int memory = decoder->code->constraint_length - 1;
    for (int i = 0; i < memory; i++) {
        pins[i] = state >> (memory - 1 - i) & 1;
        if (decoder->known && decoder->known[i] == !pins[i])
            return 0;
    }
    return 1;
}

/* Of equally likely paths, it takes the one that starts in the lowest state. */
static inline enum outcome search_circles(struct decoder *decoder, const void *row, enum soft_format format,
                                          uint8_t *bits)
{
    const size_t memory = (size_t)decoder->code->constraint_length - 1, length = decoder->length;
    const unsigned states = 1u << memory;
    int8_t *const pins = reserve(&decoder->scratch[FOR_SEARCH], length);
    struct trellis run = decoder->run; /* begun where bit 0 leaves the state */
    struct laid_out frame;
    double bounds[MAX_STATES] = {0}, costs[MAX_STATES], least = INFINITY;
    unsigned best = 0;
    run.first = memory % length;
    run.heard = run.steps = run.length = length;
    run.warm_up = run.pinned = 0;
    run.pins = pins;
    enum outcome outcome = pins ? lay_out(decoder, &run, row, format, &frame) : NO_MEMORY;
    if (!outcome && !frame.precise) /* a bound that is rounded might spare the best */
        outcome = run_frame(decoder, &run, frame, (struct findings){.costs = bounds});
    if (!outcome && decoder->known)
        memcpy(pins, decoder->known, length);
    run.pinned = decoder->known ? length : memory;

    while (!outcome) {
        unsigned state = 0;
        for (unsigned other = 1; other < states; other++)
            state = bounds[other] < bounds[state] ? other : state;
        if (bounds[state] > least || bounds[state] == INFINITY)
            break;
        bounds[state] = INFINITY;
        if (!pin_start(decoder, state, pins))
            continue;
        outcome = run_frame(decoder, &run, frame, (struct findings){.costs = costs});
        if (!outcome && (costs[state] < least || (costs[state] == least && state < best))) {
            least = costs[state];
            best = state;
        }
    }
    if (outcome)
        return outcome;
    pin_start(decoder, best, pins);
    run.end = best;
    return run_frame(decoder, &run, frame, (struct findings){.bits = bits});
}

#endif
