cimport cython
from cpython.buffer cimport PyBUF_ND, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport uint8_t


@cython.final
@cython.internal
cdef class Rows:
    """A contiguous array of any dtype as rows. A memoryview costs as much as a short frame does."""

    cdef Py_buffer buffer
    cdef size_t count, length

    def __cinit__(self, array):
        cdef int axis
        PyObject_GetBuffer(array, &self.buffer, PyBUF_ND)
        self.count, self.length = 1, 1
        for axis in range(self.buffer.ndim):
            self.count *= self.length
            self.length = self.buffer.shape[axis]

    def __dealloc__(self):
        PyBuffer_Release(&self.buffer)

    cdef uint8_t *row(self, size_t index) noexcept nogil:
        return <uint8_t *>self.buffer.buf + index * self.length * self.buffer.itemsize
