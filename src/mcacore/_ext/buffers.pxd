"""Contiguous arrays as bare pointers, for kernels whose calls are as short as making a memoryview.

The wrapper answers for the dtype, and keeps the array alive.
"""

from cpython.buffer cimport PyBUF_SIMPLE, PyBuffer_Release, PyObject_GetBuffer


cdef inline void *address(array) except? NULL:
    cdef Py_buffer buffer
    PyObject_GetBuffer(array, &buffer, PyBUF_SIMPLE)
    cdef void *start = buffer.buf
    PyBuffer_Release(&buffer)
    return start
