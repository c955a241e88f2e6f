cimport cython

from qnet._fast.variates cimport Bits


@cython.final
cdef class Sampler:
    cdef:
        Bits bits
        int kind
        double* numbers
        Py_ssize_t count
        bint adds_up
        double total

    cdef void fill(self, double* values, Py_ssize_t size) noexcept nogil
