"""Pilot-aided equalisation of slots, with the likeliest of several Wiener filters for each.

`received` is [slot, antenna, symbol, subcarrier], and `tables` holds the arrays of a `wiener_bank`.
"""

from libc.stdint cimport int8_t, int64_t, uint8_t

from mcacore._ext.buffers cimport address


cdef extern from "simd/phy/equaliser/equaliser.h" nogil:
    struct wiener_bank:
        size_t cells, pilots, models, columns
        const int64_t *places
        const int64_t *bounds
        const float *known
        const double *basis
        const double *shrinks
        const double *penalties
        const float *shapes
        const double *data_energies
        const int64_t *data_places

    struct estimate:
        pass

    struct equaliser_kernels:
        void (*equalise)(
            const wiener_bank *, const float *, size_t, size_t, int8_t *, estimate *, uint8_t *,
            float *, float *,
        ) noexcept nogil
        void (*fit_pilots)(
            const wiener_bank *, const float *, size_t, size_t, size_t, double *
        ) noexcept nogil

    const equaliser_kernels *equaliser_for(int backend)


cdef wiener_bank bank_of(tables) except *:
    cdef wiener_bank bank
    places, known, bounds, basis, shrinks, penalties, shapes, data_energies, data_places = tables
    bank.pilots, bank.columns = basis.shape
    bank.models = len(penalties)
    bank.cells = bank.pilots + len(data_places)
    bank.places = <int64_t *>address(places)
    bank.bounds = <int64_t *>address(bounds)
    bank.known = <float *>address(known)
    bank.basis = <double *>address(basis)
    bank.shrinks = <double *>address(shrinks)
    bank.penalties = <double *>address(penalties)
    bank.shapes = <float *>address(shapes)
    bank.data_energies = <double *>address(data_energies)
    bank.data_places = <int64_t *>address(data_places)
    return bank


def fit_pilots(int backend, received, tables, fits):
    """The slots may be longer than the tables' own."""
    cdef wiener_bank bank = bank_of(tables)
    cdef const float *cells = <float *>address(received)
    cdef double *out = <double *>address(fits)
    cdef size_t slots, antennas, symbols, subcarriers
    slots, antennas, symbols, subcarriers = received.shape
    with nogil:
        equaliser_for(backend).fit_pilots(&bank, cells, slots, antennas, symbols * subcarriers, out)


def equalise(int backend, received, tables, soft, estimates, distorted, symbols, weights):
    """`symbols` and `weights` may both be None."""
    cdef wiener_bank bank = bank_of(tables)
    cdef const float *cells = <float *>address(received)
    cdef int8_t *bits = <int8_t *>address(soft)
    cdef estimate *seen = <estimate *>address(estimates)
    cdef uint8_t *marks = <uint8_t *>address(distorted)
    cdef float *points = NULL if symbols is None else <float *>address(symbols)
    cdef float *trust = NULL if weights is None else <float *>address(weights)
    cdef size_t slots = len(received), antennas = received.shape[1]
    with nogil:
        equaliser_for(backend).equalise(
            &bank, cells, slots, antennas, bits, seen, marks, points, trust
        )
