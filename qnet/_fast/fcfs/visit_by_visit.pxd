# Books the visits of a stretch in order of time, from a tournament tree.
#
# A job that has booked its last visit hands its place in the tree to the next job still to come. So an
# arrival is no extra event, every event is alike, and the loop has no branch to mispredict.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.core.bookings cimport hold_server, start_at
from qnet._fast.core.heap cimport Heap, add, drop_first
from qnet._fast.core.hints cimport bits_of, either, prefetch, rarely
from qnet._fast.core.memory cimport resize
from qnet._fast.core.stream cimport draw, refill
from qnet._fast.core.tournament cimport Tournament, build_tree, make_places, replace, set_leaf
from qnet._fast.fcfs.shop cimport Operation, Shop, target_of
from qnet._fast.fcfs.stretch cimport Progress, Stretch, count_any_visit, count_usual_visit, id_of, make_visit


cdef enum:
    CACHED = 256  # places; with more, jobs and operations are worth fetching early

cdef struct Holder:
    Progress* job
    Operation* operation  # only to be fetched early, so it may be stale

# The event list of a stretch.
cdef struct Visits:
    Tournament places
    Holder* holders    # by place
    Progress* waiting  # the first newcomer that has no place
    Heap tied          # the places whose times the tree cannot tell apart
    uint64_t tied_at   # the highest key of those
    # `run_untied`, through a pointer, as inlined it would lose its registers.
    int64_t (*run)(Shop*, Stretch*, Visits*, int64_t) except -1 nogil


cdef inline void close_visits(Visits* visits) noexcept nogil:
    free(visits.places.keys)
    free(visits.holders)
    free(visits.tied.entries)


cdef inline void _give_to_newcomer(Visits* visits, Py_ssize_t place) noexcept nogil:
    visits.holders[place] = Holder(visits.waiting, NULL)
    visits.waiting += visits.waiting.time != INFINITY


cdef inline int _add_places(Visits* visits, Py_ssize_t held, Py_ssize_t places) except -1 nogil:
    cdef Py_ssize_t place
    make_places(&visits.places, places)
    resize(&visits.holders, places, sizeof(Holder))
    for place in range(places):
        if place >= held:
            _give_to_newcomer(visits, place)
        set_leaf(&visits.places, place, bits_of(visits.holders[place].job.time))
    build_tree(&visits.places)
    return 0


cdef inline int64_t run_untied(Shop* shop, Stretch* stretch, Visits* visits, int64_t events) except -1 nogil:
    """Until there are too few places, or a tie.

    The job just booked stays in hand for one event, so the processor can start on the next before it is done.
    Returns how many of the events are left.
    """
    cdef Tournament places = visits.places
    cdef Holder* holders = visits.holders
    cdef uint64_t low = places.last, vacant = places.keys[1] & low
    cdef Progress* in_hand = holders[vacant].job
    cdef uint64_t due = bits_of(in_hand.time), first = replace(&places, vacant, bits_of(INFINITY))
    cdef uint64_t second, goes_on, comes
    cdef Progress* waiting = visits.waiting
    cdef Progress* never = stretch.never
    cdef int unusual = stretch.unusual
    cdef Progress* job
    cdef Operation* operation
    cdef Operation* target
    cdef double start, end, horizon = stretch.horizon
    while events:
        comes = bits_of(waiting.time)
        if rarely(due <= first | low):
            if due | low >= min(first, comes):
                break
            job = in_hand
        else:
            if rarely(first | low >= comes):
                break
            second = replace(&places, first & low, due)
            if rarely(second <= first | low):
                replace(&places, first & low, first)
                break
            job = holders[first & low].job
            holders[first & low].job = in_hand
            if low >= CACHED:
                holders[first & low].operation = in_hand.next
                prefetch(holders[second & low].job)
                prefetch(holders[second & low].operation)
                prefetch(<char*><size_t>(<size_t>holders[second & low].operation + 64))
            first = second
        operation, in_hand = job.next, job
        target = operation.following
        if operation.routing != NULL:
            target = target_of(operation, <int>draw(operation.routing))
        if rarely(operation.service.next == operation.service.end):
            refill(&operation.service)
        start = start_at(operation.station, job.time)
        end, goes_on = start + operation.service.next[0], -<uint64_t>(target != NULL)
        operation.service.next += 1
        hold_server(operation.station, start, end)
        if rarely(end >= horizon or job.age >= unusual):
            count_any_visit(shop, stretch, job, target, start, end)
            goes_on &= -<uint64_t>(end < horizon)
        else:
            count_usual_visit(job, target, start, end)
        due = either(goes_on, bits_of(end), comes)
        in_hand = <Progress*><size_t>either(goes_on, <size_t>job, <size_t>waiting)
        waiting += (goes_on + 1) & (waiting != never)
        events -= 1
    holders[vacant].job, visits.waiting = in_hand, waiting
    replace(&places, vacant, bits_of(in_hand.time))
    return events


cdef inline int _one_exact_event(Shop* shop, Stretch* stretch, Visits* visits) except -1 nogil:
    """By time and then by id, which puts an arrival after every job in the shop."""
    cdef Tournament* places = &visits.places
    cdef Py_ssize_t place
    cdef Progress* job
    if not visits.tied.size:
        visits.tied_at = places.keys[1] | places.last
    while places.keys[1] <= visits.tied_at:
        place = places.keys[1] & places.last
        job = visits.holders[place].job
        add(&visits.tied, <void*>place, bits_of(job.time), id_of(shop, stretch, job))
        replace(places, place, bits_of(INFINITY))
    place = <Py_ssize_t>visits.tied.entries[1].item
    drop_first(&visits.tied)
    make_visit(shop, stretch, visits.holders[place].job)
    if visits.holders[place].job.next == NULL:
        _give_to_newcomer(visits, place)
    replace(places, place, bits_of(visits.holders[place].job.time))
    return 0


cdef inline int start_by_visit(Stretch* stretch, Visits* visits) except -1 nogil:
    cdef Py_ssize_t index, held = 0, places = 2
    while places < stretch.size - stretch.newcomers:
        places *= 2
    resize(&visits.holders, places, sizeof(Holder))
    for index in range(stretch.newcomers + 1, stretch.size):
        if stretch.jobs[index].next != NULL:
            visits.holders[held] = Holder(stretch.jobs + index, NULL)
            held += 1
    visits.waiting, visits.run = stretch.jobs, run_untied
    return _add_places(visits, held, places)


cdef inline int64_t run_by_visit(
    Shop* shop, Stretch* stretch, Visits* visits, int64_t events
) except -1 nogil:
    """Returns how many of the events are left, which is none unless the stretch is over."""
    cdef Tournament* places = &visits.places
    cdef bint is_quick = False
    while events:
        if not visits.tied.size:
            if places.keys[1] >= bits_of(INFINITY):
                break
            while places.keys[1] | places.last >= bits_of(visits.waiting.time):
                _add_places(visits, places.last + 1, 2 * places.last + 2)
        is_quick = not (is_quick or visits.tied.size)  # whatever stopped the quick loop takes an exact event
        if is_quick:
            events = visits.run(shop, stretch, visits, events)
        else:
            _one_exact_event(shop, stretch, visits)
            events -= 1
    return events
