# A binary heap from which any entry can be removed: timers, or the jobs in a queue.

from libc.stdint cimport int32_t, uint64_t

from qnet._fast.memory cimport resize


cdef struct Handle:
    int32_t position  # from 1; 0 when it is in no heap
    int32_t kind
    void* owner

cdef struct Entry:
    uint64_t key   # below 2**63
    uint64_t turn  # breaks ties
    Handle* handle

cdef struct Heap:
    Entry* entries  # from 1
    int32_t size
    int32_t room


cdef inline bint precedes(const Entry* first, const Entry* second) noexcept nogil:
    return first.key < second.key + (first.turn < second.turn)


cdef inline void _put(Entry* entries, int32_t position, Entry entry) noexcept nogil:
    entries[position] = entry
    entry.handle.position = position


cdef inline void _rise(Entry* entries, int32_t hole, Entry entry) noexcept nogil:
    while hole > 1 and precedes(&entry, &entries[hole >> 1]):
        _put(entries, hole, entries[hole >> 1])
        hole >>= 1
    _put(entries, hole, entry)


cdef inline int push(Heap* heap, Handle* handle, uint64_t key, uint64_t turn) except -1 nogil:
    if heap.size + 1 >= heap.room:
        resize(&heap.entries, 2 * heap.room + 16, sizeof(Entry))
        heap.room = 2 * heap.room + 16
    heap.size += 1
    _rise(heap.entries, heap.size, Entry(key, turn, handle))
    return 0


cdef inline void remove(Heap* heap, Handle* handle) noexcept nogil:
    """Among equal entries this only moves the last into the gap, which random order relies on."""
    cdef Entry* entries = heap.entries
    cdef int32_t hole = handle.position, child = 2 * hole, size = heap.size - 1
    cdef Entry last = entries[heap.size]
    handle.position, heap.size = 0, size
    if hole > size:
        return
    while child <= size:
        child += precedes(&entries[child + 1], &entries[child])  # past the end is `last`, which stops this
        if not precedes(&entries[child], &last):
            break
        _put(entries, hole, entries[child])
        hole = child
        child = 2 * hole
    _rise(entries, hole, last)
