# Where an operation is done, and where its jobs go next.

from libc.stdint cimport int32_t, int64_t

from qnet._fast.core.memory cimport integers, zeroed


# In the order of RULES in qnet/_engines/compiled/engine.py. A router decides those after RANDOM.
cdef enum Rule:
    FIXED, RANDOM, SHORTEST_QUEUE, LEAST_WORK, ROUND_ROBIN, PYTHON

cdef struct Route:
    int32_t operation
    int32_t job_type
    int32_t station
    Rule rule
    const int64_t* targets  # an operation for each move, or -1 to leave
    int32_t moves           # how many there are to choose from
    int32_t first_choice    # where this operation's counts of choices start
    int64_t decisions       # made so far by its router


cdef inline Route* read_routes(network, plan, list kept) except NULL:
    """By operation. The caller frees them."""
    cdef const int64_t* station = integers(network.station, kept)
    cdef const int64_t* job = integers(network.job, kept)
    cdef const int64_t* first_move = integers(network.first_move, kept)
    cdef const int64_t* targets = integers(network.move_target, kept)
    cdef const int64_t* rule = integers(plan.rule, kept)
    cdef const int64_t* first_choice = integers(plan.first_choice, kept)
    cdef int32_t index, count = network.operations
    cdef Route* routes = <Route*>zeroed(count, sizeof(Route))
    cdef Route* route
    for index in range(count):
        route = routes + index
        route.operation, route.job_type, route.station = index, <int32_t>job[index], <int32_t>station[index]
        route.rule, route.first_choice = <Rule>rule[index], <int32_t>first_choice[index]
        route.targets = targets + first_move[index]
        route.moves = <int32_t>(first_move[index + 1] - first_move[index])
    return routes
