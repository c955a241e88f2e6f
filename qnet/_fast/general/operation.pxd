# A step of a job type's route.

from libc.stdint cimport int32_t

from qnet._fast.core.route cimport Route
from qnet._fast.core.stream cimport Stream, times_of
from qnet._fast.general.clock cimport Meter
from qnet._fast.general.unit cimport Need, read_need


# As in qnet/_engines/need_plans.py.
cdef enum Phase:
    LOAD_PHASE, SERVICE_PHASE, UNLOAD_PHASE, SETUP_PHASE, TRAVEL_PHASE, PHASES

cdef struct Operation:
    Route route
    void* station      # a Station, which is declared later
    Meter* meters
    Stream* service
    Stream* routing    # read only if the route is random
    Stream* travel     # to its station; NULL if it takes no time
    Stream* patience   # NULL if its jobs never give up
    Stream* resample   # a new service time after preemption
    int32_t group      # in its station's queue: jobs of one group may share a batch
    int32_t level      # of its priority, among those in that queue
    int32_t rank       # of its priority, among those in the shop
    int32_t family     # for setups: numbered within the station, or -1 for none
    bint holds_server  # until its job has moved, as the next station may be full
    bint has_shortcut  # see shortcut.pxd
    double sharers     # under processor sharing: its jobs
    double served      # of those, as last metered: the servers' worth that they get
    double lagging     # and the rest
    Stream* load       # NULL if it has none
    Stream* unload
    Need needs[5]        # by phase
    Need first_needs[5]  # the same, with what the job seizes as it starts
    Need release
    int32_t first         # the first operation of its step
    int32_t alternatives  # the operations of its step, if it is the first of several


cdef inline int open_operation(
    Operation* operation, plan, Stream* streams, Py_ssize_t operations, list kept
) except -1:
    """Its route is set already."""
    operation.service = streams + operation.route.operation
    operation.routing = operation.service + operations
    operation.travel = times_of(streams, plan.times, "travel")
    operation.patience = times_of(streams, plan.times, "patience")
    operation.resample = times_of(streams, plan.times, "resample")
    operation.group, operation.level, operation.rank = plan.group, plan.level, plan.rank
    operation.family, operation.holds_server = plan.family, plan.holds_server
    operation.load = times_of(streams, plan.times, "load")
    operation.unload = times_of(streams, plan.times, "unload")
    operation.first, operation.release = plan.first, read_need(plan.release, kept)
    for phase in range(<int>PHASES if any(plan.first_needs) else 0):
        operation.needs[phase] = read_need(plan.needs[phase], kept)
        operation.first_needs[phase] = read_need(plan.first_needs[phase], kept)
    return 0
