"""Blocks of random times from the commonest laws, without the GIL. No value depends on a block's size."""

cimport cython
from libc.math cimport M_LOG2E, exp, sqrt
from libc.stdlib cimport free

from qnet._fast cimport variates
from qnet._fast.memory cimport writable, zeroed
from qnet._fast.variates cimport Bits, Ziggurat, choice, exponential, gamma, normal, uniform


cdef extern from "_fast/powers.h" nogil:
    void powers_of_two(double* values, Py_ssize_t count, double offset, double slope)
    bint choose_vectors(bint wanted)

# As in qnet/_simulation/recipes.py, which says what the numbers of each are.
cdef enum Kind:
    CONSTANT, UNIFORM, EXPONENTIAL, GAMMA, LOGNORMAL, CHOICE, HYPEREXPONENTIAL

cdef Ziggurat normals, exponentials
variates.stack_normal(&normals)
variates.stack_exponential(&exponentials)
choose_vectors(True)


def use_vectors(bint wanted):
    """For tests of the plain path. Returns whether wider vectors are in use."""
    return choose_vectors(wanted)


cdef void fill_gamma(Bits* bits, double* values, Py_ssize_t size, double shape, double scale) noexcept nogil:
    cdef double centre = shape + (shape < 1) - 1.0 / 3
    cdef double spread = 1 / sqrt(9 * centre)
    cdef Py_ssize_t index
    for index in range(size):
        values[index] = scale * gamma(bits, &normals, centre, spread)
        if shape < 1:
            values[index] *= exp(-exponential(bits, &exponentials) / shape)


@cython.final
cdef class Sampler:
    def __cinit__(self, int kind, numbers, bytes key, bint adds_up=False):
        """`key` is 24 well-mixed bytes. One that `adds_up` gives running totals."""
        self.kind, self.adds_up, self.count = kind, adds_up, len(numbers)
        self.numbers = <double*>zeroed(self.count, sizeof(double))
        for index in range(self.count):
            self.numbers[index] = numbers[index]
        a, b, c = [int.from_bytes(key[start:start + 8], "little") for start in (0, 8, 16)]
        self.bits = Bits(a, b, c, 1)

    def __dealloc__(self):
        free(self.numbers)

    def draw_into(self, block):
        self.fill(writable(block), len(block))

    cdef void fill(self, double* values, Py_ssize_t size) noexcept nogil:
        cdef Bits bits = self.bits  # a copy stays in registers
        cdef const double* numbers = self.numbers
        cdef double first = numbers[0], total = self.total
        cdef Py_ssize_t index, branches = self.count // 2
        if self.kind == LOGNORMAL:
            for index in range(size):
                values[index] = normal(&bits, &normals)
            powers_of_two(values, size, first * M_LOG2E, numbers[1] * M_LOG2E)
        elif self.kind == EXPONENTIAL:
            for index in range(size):
                values[index] = first * exponential(&bits, &exponentials)
        elif self.kind == CHOICE:
            for index in range(size):
                values[index] = choice(&bits, numbers, self.count)
        elif self.kind == HYPEREXPONENTIAL:
            for index in range(size):
                first = numbers[branches + choice(&bits, numbers, branches)]
                values[index] = first * exponential(&bits, &exponentials)
        elif self.kind == GAMMA:
            fill_gamma(&self.bits, values, size, first, numbers[1])
            bits = self.bits
        elif self.kind == UNIFORM:
            for index in range(size):
                values[index] = first + numbers[1] * uniform(&bits)
        else:
            for index in range(size):
                values[index] = first
        self.bits = bits
        if self.adds_up:
            for index in range(size):
                total += values[index]
                values[index] = total
            self.total = total
