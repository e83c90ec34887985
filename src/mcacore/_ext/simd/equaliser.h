/* Pilot-aided equalisation of 16QAM slots, with the likeliest of several Wiener filters for each. */
#include "backend.h"

enum { RATIOS = 16, COLUMN_GROUP = 16, MOST_CELLS = 256, MOST_PILOTS = 64, MOST_COLUMNS = 512 };

/* A slot is `cells` sub-symbols, at most MOST_CELLS. Model i of the channel owns the columns from
 * bounds[i] to bounds[i + 1]: the eigenvectors of its covariance at the pilots. Each model is tried
 * at RATIOS signal-to-noise ratios. */
struct wiener_bank {
    size_t cells, pilots, models, columns; /* columns: padded to a multiple of COLUMN_GROUP */
    const int64_t *places, *bounds;        /* [pilots], [models + 1] */
    const float *known;                    /* [pilots], complex, of one magnitude */
    const double *basis;                   /* [columns / COLUMN_GROUP][pilots][COLUMN_GROUP] */
    const double *shrinks;                 /* [columns][RATIOS]: the share that is signal */
    const double *penalties;               /* [models][RATIOS]: the determinant's pilots-th root */
    const float *shapes;                   /* [columns][cells]: each column over the whole slot */
    const double *data_energies;           /* [columns]: of each shape times the data */
};

/* Of one antenna in one slot: the channel's mean power, the variance of the noise, and the log of
 * how much likelier the pilots are under the chosen model than as noise. */
struct estimate {
    double power, noise, fit;
};

struct equaliser_kernels {
    /* `received` is [slots][antennas][cells]; `symbols` and `weights` are [slots][cells]. */
    void (*equalise)(const struct wiener_bank *, const float *received, size_t slots,
                     size_t antennas, float *symbols, float *weights, struct estimate *);
};
SIMD_DECLARE(equaliser)
