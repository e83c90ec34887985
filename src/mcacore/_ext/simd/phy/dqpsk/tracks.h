/* Sorting bursts into tracks, a step of DQPSK_GROUP slots at a time.
 *
 * A station sends in the same slot of each frame, so a track is bursts that come a whole number of
 * frames apart, with one spectral sense. It keeps only its last burst, which predicts the timing
 * and frequency of the next.
 *
 * A step reads in three rounds. First it reads where a track is due: that needs no search, and
 * accepts a weaker carrier. Then it searches what no clear burst explains. Last, it reads whole
 * frames before and after each newcomer, for weaker bursts that the search missed. Data can look
 * like a sync word, so of readings that overlap only the one of most merit is kept.
 *
 * A step looks past its end, so that its last burst meets its rivals, but leaves the bursts that
 * start there to the next step. Each burst that it keeps joins a track or opens one. A track ends
 * after PATIENCE frames of silence, which bounds their number. */
#ifndef MCACORE_DQPSK_TRACKS_H
#define MCACORE_DQPSK_TRACKS_H

#include "burst_search.h"
#include "bursts.h"
#include "common.h"

#define WANDER 36.0 /* samples by which a burst may miss its track */
#define MERIT_OF_TRACK 0.1
#define UNEXPLAINED_SHARE (1.0 / 12)
#define NEAR_CARRIER (3300 / 64e3) /* turns a sample */
#define EARLY 8.0 /* samples before a step in which a burst of it may be due */

static const double PATIENCE[2] = {3, 12}; /* frames that end a track of one burst, and of more */

enum { FRAME_SAMPLES = FRAME_SLOTS * SLOT_SAMPLES };

struct tracker {
    struct reader reader;
    struct dqpsk_progress *progress;
    struct dqpsk_track *tracks;
    struct dqpsk_bursts *out;
    double taken[2 * MOST_READINGS];
    size_t taken_count;
    struct reading *kept[MOST_READINGS]; /* in order of time */
    size_t kept_count;
};

/* How many frames after a track's last burst this start is; 0 if it is not of the track. */
static double frames_to(const struct dqpsk_track *track, double start)
{
    const double frames = floor((start - track->start) / FRAME_SAMPLES + 0.5);
    return fabs(start - track->start - frames * FRAME_SAMPLES) < WANDER ? frames : 0;
}

static int on_track(const struct tracker *tracker, double start)
{
    for (size_t n = 0; n < tracker->progress->tracks; n++)
        if (tracker->tracks[n].frame && frames_to(tracker->tracks + n, start))
            return 1;
    return 0;
}

/* Around which frequency to look for the next burst of a station. It is whole turns a tile. */
static double centre_for(double frequency)
{
    return fabs(frequency) < NEAR_CARRIER ? 0 : floor(frequency * TILE + 0.5) / TILE;
}

/* Reads at each place up to `reach` that is whole frames from a known burst and not yet taken. */
static void read_due(struct tracker *tracker, struct dqpsk_burst known, double reach)
{
    const double first = tracker->progress->cursor - EARLY;
    tracker->reader.centre = tracker->reader.format->wide ? centre_for(known.frequency) : 0;
    known.start -= floor((known.start - first) / FRAME_SAMPLES) * FRAME_SAMPLES;
    for (; known.start < reach && tracker->taken_count < MOST_READINGS;
         known.start += FRAME_SAMPLES) {
        size_t n = 0;
        while (n < tracker->taken_count && fabs(tracker->taken[n] - known.start) > WANDER)
            n++;
        if (n == tracker->taken_count) {
            tracker->taken[tracker->taken_count++] = known.start;
            read_burst(&tracker->reader, known, 1);
        }
    }
}

static int best_first(const void *a, const void *b)
{
    const double first = (*(struct reading *const *)a)->merit;
    const double second = (*(struct reading *const *)b)->merit;
    return (first < second) - (first > second);
}

/* Keeps the best of overlapping readings. Those from `first` on are new. */
static void keep_best(struct tracker *tracker, size_t first)
{
    const double overlap = OVERLAP * SLOT_SAMPLES;
    struct reading **kept = tracker->kept;
    size_t rivals = tracker->kept_count, count = 0;
    for (size_t n = first; n < tracker->reader.count; n++) {
        struct reading *reading = tracker->reader.readings + n;
        kept[rivals++] = reading;
        reading->merit += MERIT_OF_TRACK * on_track(tracker, reading->burst.start);
    }
    qsort(kept, rivals, sizeof *kept, best_first);
    for (size_t n = 0; n < rivals; n++) {
        struct reading *reading = kept[n];
        const double start = reading->burst.start;
        size_t at = count;
        while (at && kept[at - 1]->burst.start > start)
            at--;
        if (start - overlap > (at ? kept[at - 1]->burst.start : tracker->progress->latest) &&
            (at == count || start + overlap < kept[at]->burst.start)) {
            memmove(kept + at + 1, kept + at, (count++ - at) * sizeof *kept);
            kept[at] = reading;
        }
    }
    tracker->kept_count = count;
}

/* A burst of no known track may have weaker ones a frame before or after it. */
static void read_around_newcomers(struct tracker *tracker, double reach)
{
    const size_t first = tracker->reader.count, known = tracker->taken_count;
    struct dqpsk_burst newcomers[MOST_READINGS];
    for (size_t n = 0; n < tracker->kept_count; n++)
        if (!on_track(tracker, tracker->kept[n]->burst.start)) {
            newcomers[tracker->taken_count - known] = tracker->kept[n]->burst;
            tracker->taken[tracker->taken_count++] = tracker->kept[n]->burst.start;
        }
    for (size_t n = 0, count = tracker->taken_count - known; n < count; n++)
        read_due(tracker, newcomers[n], reach);
    if (tracker->reader.count > first)
        keep_best(tracker, first);
}

static void put_row(struct tracker *tracker, const struct reading *reading)
{
    const struct dqpsk_burst_format *format = tracker->reader.format;
    struct dqpsk_bursts *out = tracker->out;
    memcpy(out->soft + out->count * 2 * SYMBOLS, reading->soft, 2 * SYMBOLS);
    memcpy(out->fits + out->count * format->word_count, reading->fits,
           format->word_count * sizeof(float));
    out->bursts[out->count++] = reading->burst;
}

static void assign(struct tracker *tracker, struct reading *reading)
{
    struct dqpsk_progress *progress = tracker->progress;
    struct dqpsk_burst *burst = &reading->burst;
    struct dqpsk_track *track = tracker->tracks, *end = track + (size_t)progress->tracks;
    while (track < end && !(track->mirrored == burst->mirrored && frames_to(track, burst->start)))
        track++;
    if (track < end) {
        burst->track = track->number;
        burst->frame = track->frame + frames_to(track, burst->start);
    } else {
        burst->track = progress->numbered++, burst->frame = 0;
        progress->tracks++;
    }
    *track = (struct dqpsk_track){burst->start, burst->frequency, burst->mirrored, burst->track,
                                  burst->frame};
    progress->latest = burst->start;
    put_row(tracker, reading);
}

static void end_silent_tracks(struct tracker *tracker)
{
    size_t count = 0;
    for (size_t n = 0; n < tracker->progress->tracks; n++) {
        const struct dqpsk_track track = tracker->tracks[n];
        if (tracker->progress->cursor - track.start > FRAME_SAMPLES * PATIENCE[track.frame > 0])
            put_row(tracker, &(struct reading){.burst = {.track = track.number, .frame = -1}});
        else
            tracker->tracks[count++] = track;
    }
    tracker->progress->tracks = (double)count;
}

/* A station that is heard tells where the others are. Without one, they may be anywhere. */
static size_t search_for_newcomers(struct tracker *tracker)
{
    struct reader *reader = &tracker->reader;
    double nearest = INFINITY, *steadiest = &tracker->progress->centre;
    for (size_t n = 0; n < tracker->progress->tracks; n++)
        if (tracker->tracks[n].frame && fabs(tracker->tracks[n].frequency) < fabs(nearest))
            nearest = tracker->tracks[n].frequency;
    if (!reader->format->wide)
        return read_unexpected(reader, NULL, 0, steadiest);
    if (isinf(nearest))
        return read_unexpected(reader, FAR_CENTRE, is_lopsided(reader) * FAR_CENTRES, steadiest);
    const double centre = centre_for(nearest);
    return read_unexpected(reader, &centre, centre != 0, steadiest);
}

/* Searches beyond the step's end, where the rivals of its last burst may start, and reads what is
 * due a little further still. Returns whether much of it is a signal but no clear burst. */
static int take_step(struct tracker *tracker, const struct dqpsk_signal *signal, double origin)
{
    struct reader *reader = &tracker->reader;
    const double begin = tracker->progress->cursor, end = begin + DQPSK_GROUP * SLOT_SAMPLES;
    const double reach = end + SLOT_SAMPLES;
    size_t unexplained = 0;
    tracker->taken_count = tracker->kept_count = 0;
    if (open_window(reader, signal, origin, begin, end + OVERLAP * SLOT_SAMPLES, reach)) {
        explain(reader, tracker->progress->latest);
        for (size_t n = 0; n < tracker->progress->tracks; n++) {
            const struct dqpsk_track *track = tracker->tracks + n;
            const struct dqpsk_burst last = {
                .start = track->start, .frequency = track->frequency, .mirrored = track->mirrored};
            read_due(tracker, last, reach);
        }
        unexplained = search_for_newcomers(tracker);
        keep_best(tracker, 0);
        read_around_newcomers(tracker, reach);
    }
    for (size_t n = 0; n < tracker->kept_count; n++) {
        const double start = tracker->kept[n]->burst.start;
        if ((begin == 0 || begin - 2 * EARLY < start) && start < end) /* 0 may cut a burst */
            assign(tracker, tracker->kept[n]);
    }
    tracker->progress->cursor = end;
    end_silent_tracks(tracker);
    return (double)unexplained > UNEXPLAINED_SHARE * (double)reader->blocks;
}

static int track_bursts(const struct dqpsk_signal *signal, double origin, size_t steps, int wary,
                        const struct dqpsk_burst_format *format, struct dqpsk_progress *progress,
                        struct dqpsk_track *tracks, struct dqpsk_bursts *out)
{
    struct tracker tracker = {.progress = progress, .tracks = tracks, .out = out};
    int status = DQPSK_FOLLOWING;
    if (!open_reader(&tracker.reader, format))
        return DQPSK_NO_MEMORY;
    out->count = out->before_last_step = 0;
    while (steps-- && status == DQPSK_FOLLOWING) {
        out->before_last_step = out->count;
        if (take_step(&tracker, signal, origin) && wary)
            status = DQPSK_UNEXPLAINED;
    }
    free(tracker.reader.readings);
    return status;
}

#endif
