# The timers that are set, in order of time and then of turn. Those still far off are in a tournament tree,
# which is quick but cannot tell the closest times apart. A tick is a span of times that look alike to the
# tree, and the timers of the present tick are in an exact heap.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.core.heap cimport Entry, Handle, Heap, push, remove
from qnet._fast.core.hints cimport bits_of, out_of_line, rarely
from qnet._fast.core.memory cimport resize
from qnet._fast.core.tournament cimport Tournament, build_tree, make_places, replace, set_leaf


cdef struct EventList:
    Tournament far
    Entry* places        # by place in the tree; a handle's position is minus one less its place
    int32_t* unused      # places
    int32_t unused_count
    int32_t last_place   # that a timer left
    int32_t size         # timers, near or far
    uint64_t tick_ends   # the bits of the last time in the present tick
    Heap near


cdef inline void close_events(EventList* events) noexcept nogil:
    free(events.far.keys)
    free(events.places)
    free(events.unused)
    free(events.near.entries)


cdef inline void _leave_tree(EventList* events, int32_t place) noexcept nogil:
    replace(&events.far, place, bits_of(INFINITY))
    events.unused[events.unused_count] = events.last_place = place
    events.unused_count += 1


cdef inline int _gather_tick(EventList* events) except -1 nogil:
    cdef Entry* entry
    while events.far.keys[1] <= events.tick_ends:
        entry = &events.places[events.far.keys[1] & events.far.last]
        _leave_tree(events, <int32_t>(entry - events.places))
        push(&events.near, <Handle*>entry.item, entry.key, entry.turn)
    return 0


cdef inline int begin_tick(EventList* events, double now) except -1 nogil:
    """After the clock was moved by other means than `take_first`."""
    events.tick_ends = bits_of(now) | events.far.last
    return _gather_tick(events)


cdef inline int add_places(void* subject) except -1 nogil:
    """When all are taken, or there are none yet."""
    cdef EventList* events = <EventList*>subject
    cdef int32_t place, taken = 0 if events.places == NULL else <int32_t>events.far.last + 1
    cdef int32_t count = max(2 * taken, 2)
    make_places(&events.far, count)
    resize(&events.places, count, sizeof(Entry))
    resize(&events.unused, count, sizeof(int32_t))
    for place in range(count):
        set_leaf(&events.far, place, events.places[place].key if place < taken else bits_of(INFINITY))
    build_tree(&events.far)
    for place in range(taken, count):
        events.unused[place - taken] = place
    events.unused_count = count - taken
    events.tick_ends |= events.far.last
    return _gather_tick(events)


cdef inline void clear_events(EventList* events) noexcept nogil:
    cdef int32_t place
    events.unused_count, events.tick_ends = <int32_t>events.far.last + 1, events.far.last
    events.size = events.near.size = 0
    for place in range(events.unused_count):
        events.unused[place] = place
        set_leaf(&events.far, place, bits_of(INFINITY))
    build_tree(&events.far)


cdef inline int start_timer(EventList* events, Handle* timer, double time, uint64_t turn) except -1 nogil:
    cdef uint64_t when = bits_of(time)
    events.size += 1
    if rarely(not events.unused_count):
        out_of_line(add_places, events)
    if rarely(when <= events.tick_ends):
        return push(&events.near, timer, when, turn)
    events.unused_count -= 1
    cdef int32_t place = events.unused[events.unused_count]
    events.places[place], timer.position = Entry(when, turn, timer), -1 - place
    replace(&events.far, place, when)
    return 0


cdef inline void stop_timer(EventList* events, Handle* timer) noexcept nogil:
    events.size -= 1
    if timer.position > 0:
        remove(&events.near, timer)
    else:
        _leave_tree(events, -1 - timer.position)
        timer.position = 0


cdef inline Handle* due_at(EventList* events, double now) noexcept nogil:
    """The first timer for this instant, if any."""
    if rarely(events.near.size) and events.near.entries[1].key <= bits_of(now):
        return <Handle*>events.near.entries[1].item
    return NULL


cdef inline int take_first(EventList* events, Entry* first) except -1 nogil:
    """Stop the first timer. If there is none, its time is infinite and it has no handle."""
    cdef uint64_t key = events.far.keys[1]
    if not events.near.size:
        if rarely(key >= bits_of(INFINITY)):
            first[0] = Entry(bits_of(INFINITY), 0, NULL)
            return 0
        first[0], events.tick_ends = events.places[key & events.far.last], key | events.far.last
        _leave_tree(events, key & events.far.last)
        if not rarely(events.far.keys[1] <= events.tick_ends):
            (<Handle*>first.item).position = 0
            events.size -= 1
            return 0
        push(&events.near, <Handle*>first.item, first.key, first.turn)
        _gather_tick(events)
    first[0] = events.near.entries[1]
    stop_timer(events, <Handle*>first.item)
    return 0
