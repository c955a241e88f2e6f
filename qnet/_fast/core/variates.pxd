# Single random variates: Doty-Humphrey's SFC64 generator, and Marsaglia and Tsang's ziggurats and gamma.

from libc.math cimport M_PI, copysign, erfc, exp, fabs, log, sqrt
from libc.stdint cimport int64_t, uint64_t

from qnet._fast.core.hints cimport bits_of, from_bits


cdef enum:
    LAYERS = 512

# The state of one SFC64 generator.
cdef struct Bits:
    uint64_t a
    uint64_t b
    uint64_t c
    uint64_t count

# Layers of equal area under a density. The lowest stands for the tail too.
cdef struct Ziggurat:
    double width[LAYERS + 1]
    double height[LAYERS + 1]


cdef inline void stack_normal(Ziggurat* layers) noexcept nogil:
    cdef double edge = 3.852046150368391  # at which the top layer just closes
    cdef double area = edge * exp(-0.5 * edge * edge) + sqrt(M_PI / 2) * erfc(edge / sqrt(2.0))
    cdef int layer
    layers.width[1], layers.height[1] = edge, exp(-0.5 * edge * edge)
    for layer in range(2, <int>LAYERS):
        layers.height[layer] = layers.height[layer - 1] + area / layers.width[layer - 1]
        layers.width[layer] = sqrt(-2 * log(layers.height[layer]))
    layers.width[0], layers.width[<int>LAYERS], layers.height[<int>LAYERS] = area / layers.height[1], 0, 1


cdef inline void stack_exponential(Ziggurat* layers) noexcept nogil:
    cdef double edge = 8.481739963222731
    cdef double area = (edge + 1) * exp(-edge)
    cdef int layer
    layers.width[1], layers.height[1] = edge, exp(-edge)
    for layer in range(2, <int>LAYERS):
        layers.height[layer] = layers.height[layer - 1] + area / layers.width[layer - 1]
        layers.width[layer] = -log(layers.height[layer])
    layers.width[0], layers.width[<int>LAYERS], layers.height[<int>LAYERS] = area / layers.height[1], 0, 1


cdef inline uint64_t next_bits(Bits* bits) noexcept nogil:
    cdef uint64_t word = bits.a + bits.b + bits.count
    bits.a = bits.b ^ (bits.b >> 11)
    bits.b = bits.c + (bits.c << 3)
    bits.c = ((bits.c << 24) | (bits.c >> 40)) + word
    bits.count += 1
    return word


cdef inline double fraction(uint64_t word) noexcept nogil:
    """From 0 to just under 1."""
    return <int64_t>(word >> 11) / 9007199254740992.0  # 2**53


cdef inline double uniform(Bits* bits) noexcept nogil:
    return fraction(next_bits(bits))


cdef inline double across(uint64_t word, const Ziggurat* layers, double sides) noexcept nogil:
    """A point across one side of a layer, or both. It is a variate if it `is_inside`, as 99% are."""
    return (from_bits(word >> 12 | bits_of(sides)) - (2 * sides - 1)) * layers.width[word % LAYERS]


cdef inline bint is_inside(double size, uint64_t word, const Ziggurat* layers) noexcept nogil:
    return size < layers.width[word % LAYERS + 1]


cdef inline double _height_in(Bits* bits, const Ziggurat* layers, uint64_t layer) noexcept nogil:
    return layers.height[layer] + uniform(bits) * (layers.height[layer + 1] - layers.height[layer])


cdef inline double exponential(uint64_t word, Bits* more, const Ziggurat* layers) noexcept nogil:
    cdef double value
    while True:
        value = across(word, layers, 1)
        if is_inside(value, word, layers):
            return value
        if word % LAYERS == 0:
            return layers.width[1] - log(1 - uniform(more))
        if _height_in(more, layers, word % LAYERS) < exp(-value):
            return value
        word = next_bits(more)


cdef inline double normal(uint64_t word, Bits* more, const Ziggurat* layers) noexcept nogil:
    cdef double value, beyond
    while True:
        value = across(word, layers, 2)
        if is_inside(fabs(value), word, layers):
            return value
        while word % LAYERS == 0:
            beyond = -log(1 - uniform(more)) / layers.width[1]
            if -2 * log(1 - uniform(more)) > beyond * beyond:
                return copysign(layers.width[1] + beyond, value)
        if _height_in(more, layers, word % LAYERS) < exp(-0.5 * value * value):
            return value
        word = next_bits(more)


cdef inline double gamma(Bits* bits, const Ziggurat* normals, double centre, double spread) noexcept nogil:
    """For a shape of at least 1: `centre` is the shape less 1/3, and `spread` is 1/√(9 centre)."""
    cdef double square, cube, chance
    while True:
        square = normal(next_bits(bits), bits, normals)
        cube = 1 + spread * square
        if cube > 0:
            square, cube, chance = square * square, cube * cube * cube, 1 - uniform(bits)
            if chance < 1 - 0.0331 * square * square:
                return centre * cube
            if log(chance) < 0.5 * square + centre * (1 - cube + log(cube)):
                return centre * cube


cdef inline Py_ssize_t choice(double level, const double* thresholds, Py_ssize_t count) noexcept nogil:
    """How many of the rising thresholds the level reaches, by a search that does not branch on it."""
    cdef Py_ssize_t reached = 0, half
    while count:
        half = (count + 1) >> 1
        reached += half & -<Py_ssize_t>(thresholds[reached + half - 1] <= level)
        count -= half
    return reached
