# A source of orders.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from qnet._fast.core.heap cimport Handle
from qnet._fast.core.loop cimport Loop
from qnet._fast.core.memory cimport integers
from qnet._fast.core.stream cimport Stream, draw
from qnet._fast.general.clock cimport ARRIVAL, Clock, set_timer


cdef struct Source:
    Stream* moments         # of arrival; NULL in a closed shop
    Stream* mix             # which entry a job takes; NULL if there is only one
    const int64_t* entries  # the operations at which its jobs start
    int64_t owed            # in a closed shop: the jobs that it has yet to make
    uint64_t turn           # among the arrivals of one instant
    bint is_present         # whether its jobs are in the shop from the start
    Handle timer


cdef inline int open_source(Clock* clock, Source* source, int index, network, plan, Loop loop) except -1:
    cdef Py_ssize_t count = len(network.sources)
    cdef Stream* moments = loop.streams + 2 * <Py_ssize_t>network.operations + index
    entries = network.entry_operation[network.entries(index)]
    source.entries, source.mix = integers(entries, loop.kept), moments + count if len(entries) > 1 else NULL
    source.is_present, source.owed = plan.present[index], plan.population[index]
    source.moments = NULL if source.owed else moments
    source.turn = index + (0 if source.is_present else count)
    source.timer.owner = source
    return expect(clock, source)


cdef inline int expect(Clock* clock, Source* source) except -1 nogil:
    """Set the timer for its next arrival, if it has one."""
    cdef double moment = clock.now if source.owed else INFINITY
    if source.moments != NULL:
        moment = draw(source.moments)
    return set_timer(clock, &source.timer, moment, ARRIVAL, source.turn) if moment < INFINITY else 0
