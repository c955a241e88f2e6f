# A source of orders. qnet/_engines/plan.py says more of its fields.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.loop cimport Loop
from qnet._fast.core.memory cimport integers
from qnet._fast.core.stream cimport Stream, draw, stream_at
from qnet._fast.general.clock cimport ARRIVAL, Clock, set_timer


cdef struct Source:
    Stream* moments         # of arrival; NULL if it makes jobs as they are used up
    Stream* mix             # which entry a job takes; NULL if there is only one
    Stream* branches        # of a book's orders, beyond the first of each
    const int64_t* entries  # the operations at which its jobs start
    const int64_t* rows
    int64_t cards
    int64_t owed            # the jobs that it has yet to make at this instant
    uint64_t turn           # among the arrivals of one instant
    bint is_present
    bint is_booked
    bint travels
    Handle timer
    # Only if it is unlimited.
    const int64_t* batches
    const int64_t* most_waiting
    int64_t last_made
    int32_t next_entry


cdef inline int open_source(Source* source, int index, network, plan, Loop loop) except -1:
    cdef Py_ssize_t count = len(network.sources)
    cdef Stream* moments = loop.streams + 2 * <Py_ssize_t>network.operations + index
    source.entries, source.rows = integers(plan.entries, loop.kept), integers(plan.rows, loop.kept)
    source.mix = moments + count if len(plan.entries) > 1 else NULL
    source.is_present, source.is_booked, source.travels = plan.is_present, plan.is_booked, plan.travels
    source.cards, source.moments = plan.cards, NULL if plan.cards or plan.batches else moments
    source.turn = index + (0 if source.is_present else count)
    source.timer.owner = source
    source.branches = stream_at(loop.streams, loop.routers.particulars.branch_rows.get(index, -1))
    if plan.batches:
        source.batches = integers(plan.batches, loop.kept)
        source.most_waiting = integers(plan.most_waiting, loop.kept)
    return 0


cdef inline int start_source(Clock* clock, Source* source) except -1 nogil:
    source.owed, source.last_made, source.timer.position = source.cards, -1, 0
    if source.batches != NULL:
        take_entry(source)
    return expect(clock, source)


cdef inline int32_t take_entry(Source* source) except -1 nogil:
    """An unlimited source must know beforehand whose server to wait for."""
    cdef int32_t entry = 0 if source.mix == NULL else <int32_t>draw(source.mix)
    if source.batches != NULL:
        entry, source.next_entry = source.next_entry, entry
    return entry


cdef inline int expect(Clock* clock, Source* source) except -1 nogil:
    """Set the timer for its next arrival, if it has one."""
    cdef double moment = clock.now if source.owed else INFINITY
    if source.moments != NULL:
        moment = draw(source.moments)
    return set_timer(clock, &source.timer, moment, ARRIVAL, source.turn) if moment < INFINITY else 0
