/* Pilot-aided equalisation of 16QAM slots, each with the likeliest of some Wiener filters.
 *
 * In the eigenvectors of a model's covariance, its Wiener filter only shrinks each coefficient. So
 * one projection of the pilots gives the likelihood of every model at every ratio of signal to
 * noise. The likeliest pair gives the noise, and the gain of each cell. If the model has many
 * columns, soft decisions on the data then refine those gains. The antennas are combined at maximal
 * ratio, and the soft bits are max-log likelihoods of that sum. distortion.h then says whether
 * more than noise and fading has harmed the slot. */
#ifndef MCACORE_EQUALISER_H
#define MCACORE_EQUALISER_H

#include "simd/ops/backend.h"

enum { PILOT_GROUP = 4, RATIOS = 8, MOST_CELLS = 256, MOST_COLUMNS = 128 };
enum { SOFT_SCALE = 8 };   /* steps of a soft bit for each unit of log-likelihood */
enum { DATA_ENERGY = 10 }; /* the mean of 16QAM on the grid of +-1 and +-3 */

/* A slot is `cells` sub-symbols. Model i of the channel owns the columns from bounds[i] to
 * bounds[i + 1]: the eigenvectors of its covariance at the pilots. Each model is tried at several
 * ratios of signal to noise. */
struct wiener_bank {
    size_t cells, pilots, models, columns; /* pilots: a multiple of PILOT_GROUP */
    const int64_t *places, *bounds;        /* [pilots], [models + 1] */
    const float *known;                    /* [pilots], complex, of one magnitude */
    const double *basis;                   /* [pilots][columns] */
    const double *shrinks;       /* [columns][RATIOS]: the share that is signal */
    const double *penalties;     /* [models][RATIOS]: the determinant's pilots-th root */
    const float *shapes;         /* [columns][cells]: each column over the whole slot */
    const double *data_energies; /* [columns]: of each shape times the data */
    const int64_t *data_places;  /* [data]: the cells that are no pilots, in their bits' order */
};

/* Of one slot: Es/N0 of its data, summed over the antennas; the channel's mean power on the
 * strongest, in dB too; and the log of how much likelier the pilots are under the chosen models
 * than as noise, where they are. */
struct estimate {
    double snr_db, gain_db, fit;
};

struct equaliser_kernels {
    /* `received` is [slots][antennas][cells], and `soft` has four bits for each data cell.
     * `symbols` and `weights` are [slots][cells], or NULL if they are not wanted. */
    void (*equalise)(const struct wiener_bank *, const float *received, size_t slots,
                     size_t antennas, int8_t *soft, struct estimate *, uint8_t *distorted,
                     float *symbols, float *weights);
    /* Only each slot's `fit`. Its antennas' cells are the first of every `stride`. */
    void (*fit_pilots)(const struct wiener_bank *, const float *received, size_t slots,
                       size_t antennas, size_t stride, double *fits);
};
SIMD_DECLARE(equaliser)

#endif
