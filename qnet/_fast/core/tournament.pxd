# A tournament tree finds the earliest of a fixed number of times, without a branch. Each leaf is a place
# for one time, and each other node holds the earlier of its two children.
#
# A key is the bits of a time, with the lowest given over to the number of its place. So times that differ
# only there look tied, and whoever needs their exact order must check for that.

from libc.stdint cimport uint64_t

from qnet._fast.core.memory cimport resize


cdef struct Tournament:
    uint64_t* keys  # the winner is at 1
    uint64_t last   # the number of places, a power of two, less one


cdef inline int make_places(Tournament* tree, Py_ssize_t places) except -1 nogil:
    resize(&tree.keys, 2 * places, sizeof(uint64_t))
    tree.last = places - 1
    return 0


cdef inline void set_leaf(Tournament* tree, uint64_t place, uint64_t bits) noexcept nogil:
    """For every place, before `build_tree`."""
    tree.keys[tree.last + 1 + place] = bits & ~tree.last | place


cdef inline void build_tree(Tournament* tree) noexcept nogil:
    cdef Py_ssize_t node
    for node in range(<Py_ssize_t>tree.last, 0, -1):
        tree.keys[node] = min(tree.keys[2 * node], tree.keys[2 * node + 1])


cdef inline uint64_t replace(Tournament* tree, uint64_t place, uint64_t bits) noexcept nogil:
    """Returns the winner."""
    cdef uint64_t* keys = tree.keys
    cdef uint64_t key = bits & ~tree.last | place, node = tree.last + 1 + place
    keys[node] = key
    while node > 1:
        key = min(key, keys[node ^ 1])
        node >>= 1
        keys[node] = key
    return key


cdef inline uint64_t replace_winner(Tournament* tree, uint64_t place, uint64_t bits) noexcept nogil:
    """Returns the runner-up, which the processor can work out before it knows `bits`."""
    cdef uint64_t* keys = tree.keys
    cdef uint64_t key = bits & ~tree.last | place, node = tree.last + 1 + place, second = ~<uint64_t>0
    keys[node] = key
    while node > 1:
        key, second = min(key, keys[node ^ 1]), min(second, keys[node ^ 1])
        node >>= 1
        keys[node] = key
    return second
