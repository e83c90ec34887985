"""Pilot-aided equalisation of slots, with the likeliest of several Wiener filters for each.

Complex arrays arrive as float32 pairs, and `tables` holds the arrays of a `wiener_bank`.
"""

from libc.stdint cimport int8_t, int64_t


cdef extern from "simd/phy/equaliser/equaliser.h" nogil:
    struct wiener_bank:
        size_t cells, pilots, models, columns, ratios
        const int64_t *places
        const int64_t *bounds
        const float *known
        const double *basis
        const double *shrinks
        const double *penalties
        const float *shapes
        const double *data_energies
        const int64_t *data_places
        float soft_scale

    struct estimate:
        pass

    struct equaliser_kernels:
        void (*equalise)(
            const wiener_bank *, const float *, size_t, size_t, int8_t *, estimate *, float *,
            float *,
        ) noexcept nogil
        void (*fit_pilots)(const wiener_bank *, const float *, size_t, double *) noexcept nogil

    const equaliser_kernels *equaliser_for(int backend)


cdef wiener_bank bank_of(tuple tables):
    """The caller keeps the arrays alive."""
    cdef const int64_t[::1] places, bounds, data_places
    cdef const float[::1] known
    cdef const float[:, ::1] shapes
    cdef const double[:, ::1] basis, shrinks, penalties
    cdef const double[::1] data_energies
    cdef wiener_bank bank
    places, known, bounds, basis, shrinks, penalties, shapes, data_energies, data_places = tables
    bank.cells = shapes.shape[1]
    bank.pilots = places.shape[0]
    bank.models = penalties.shape[0]
    bank.columns = basis.shape[1]
    bank.ratios = shrinks.shape[1]
    bank.places = &places[0]
    bank.bounds = &bounds[0]
    bank.known = &known[0]
    bank.basis = &basis[0, 0]
    bank.shrinks = &shrinks[0, 0]
    bank.penalties = &penalties[0, 0]
    bank.shapes = &shapes[0, 0]
    bank.data_energies = &data_energies[0]
    bank.data_places = &data_places[0]
    bank.soft_scale = 0
    return bank


def fit_pilots(int backend, const float[:, ::1] received, tuple tables, double[::1] fits):
    cdef wiener_bank bank = bank_of(tables)
    with nogil:
        equaliser_for(backend).fit_pilots(&bank, &received[0, 0], received.shape[0], &fits[0])


def equalise(
    int backend, const float[:, :, ::1] received, tuple tables, float soft_scale,
    int8_t[:, ::1] soft, double[:, :, ::1] estimates, float[:, ::1] symbols, float[:, ::1] weights,
):
    """`symbols` and `weights` may have no rows."""
    cdef wiener_bank bank = bank_of(tables)
    bank.soft_scale = soft_scale
    with nogil:
        equaliser_for(backend).equalise(
            &bank, &received[0, 0, 0], received.shape[0], received.shape[1], &soft[0, 0],
            <estimate *>&estimates[0, 0, 0], &symbols[0, 0] if symbols.shape[0] else NULL,
            &weights[0, 0],
        )
