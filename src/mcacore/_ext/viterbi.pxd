"""What other kernels may call."""

from libc.stdint cimport int8_t, int32_t, uint8_t


cdef int likeliest_paths(
    int backend, int constraint_length, const int32_t *generators, const int8_t *soft,
    size_t steps, size_t count, uint8_t *paths,
) noexcept nogil
