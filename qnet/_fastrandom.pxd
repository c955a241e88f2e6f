cimport cython
from libc.stdint cimport uint64_t

from qnet._fast.variates cimport Bits


@cython.final
cdef class Sampler:
    cdef:
        uint64_t lanes[13]
        Bits bits  # for what cannot be drawn four at a time
        int kind
        double* numbers
        int count
        bint adds_up
        double total

    cdef void fill(self, double* values, Py_ssize_t size) noexcept nogil
