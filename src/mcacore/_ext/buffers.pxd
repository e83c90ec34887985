"""Contiguous arrays as bare pointers, for kernels whose calls are as short as making a memoryview.

The wrapper answers for the dtype, and keeps the array alive.
"""

from cpython.buffer cimport PyBUF_ND, PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t


cdef struct Rows:
    uint8_t *start
    size_t count, length, itemsize


cdef inline void *address(array) except? NULL:
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_SIMPLE)
    cdef void *start = buffer.buf
    PyBuffer_Release(&buffer)
    return start


cdef inline Rows rows_of(array) except *:
    """The last axis is a row, and the others count them."""
    cdef Py_buffer buffer
    cdef int axis
    PyObject_GetBuffer(array, &buffer, PyBUF_ND)
    cdef Rows rows = Rows(<uint8_t *>buffer.buf, 1, 1, buffer.itemsize)
    for axis in range(buffer.ndim):
        rows.count *= rows.length
        rows.length = buffer.shape[axis]
    PyBuffer_Release(&buffer)
    return rows


cdef inline uint8_t *row_at(Rows rows, size_t index) noexcept nogil:
    return rows.start + index * rows.length * rows.itemsize
