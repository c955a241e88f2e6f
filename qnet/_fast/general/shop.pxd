# The state of a shop with queues, and the counting of its visits and orders.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from qnet._fast.core cimport sums
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.order cimport Order
from qnet._fast.core.route cimport RANDOM, Route
from qnet._fast.core.store cimport Store
from qnet._fast.core.stream cimport Stream
from qnet._fast.core.sums cimport Bins, ExitSums, PromiseSums, Trace, VisitSums, WindowSums
from qnet._fast.general.clock cimport HELD, Clock, change
from qnet._fast.general.job cimport SERVER_NOTE, Job, Line, note
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.source cimport Source
from qnet._fast.general.station cimport Station


cdef struct JobType:
    Stream* due        # the time allowed from arrival; NULL without due dates
    Source* replacing  # in a closed shop: what makes a job when one leaves

cdef struct Shop:
    Clock clock
    void* loop               # the Loop that runs it
    Station* stations
    Operation* operations
    JobType* types
    Resource* resources
    Py_ssize_t resource_count
    Py_ssize_t station_count
    Py_ssize_t operation_count
    Py_ssize_t type_count
    Py_ssize_t choice_count  # the moves that routers decide

    Store orders
    Store jobs
    Line backlog
    int64_t arrived          # orders so far
    int64_t present          # orders in the shop or its backlog
    int64_t inside           # orders in the shop
    double wip_limit
    int64_t initial_jobs     # these start at their stations, without travel
    int64_t last_job         # the goal of the run
    int64_t outstanding      # the arrivals and exits that the goal still needs

    double* cohort           # the sums of the slice that arriving orders join
    double* flow_times       # and their histogram
    double* finished         # in the clock's slice: visits by operation, orders by type, then the meters
    WindowSums* windows      # by window and station; NULL if none are kept
    int32_t window           # that the clock is in
    Bins bins
    Trace* trace
    bint names_servers       # whether the trace does
    bint has_strict          # resources
    int64_t no_units         # always 0: the way to meet no need

    int stop                 # set by a guard that trips, and the run is given up
    double replaced_at       # the last instant at which a job was replaced
    int64_t replacements     # at that instant
    int64_t most_replacements


cdef inline Station* station_of(Operation* operation) noexcept nogil:
    return <Station*>operation.station


cdef inline WindowSums* window_of(Shop* shop, int32_t window, Job* job) noexcept nogil:
    return shop.windows + window * shop.station_count + job.operation.route.station


cdef inline ExitSums* _exits(Shop* shop, Order* order) noexcept nogil:
    return <ExitSums*>(<VisitSums*>order.cohort + shop.operation_count)


cdef inline double* _choices(Shop* shop, Order* order) noexcept nogil:
    return <double*>(_exits(shop, order) + shop.type_count)


cdef inline int count_visit(Shop* shop, Job* job) except -1 nogil:
    cdef Route* route = &job.operation.route
    cdef int32_t step = route.operation
    cdef double now = shop.clock.now
    cdef WindowSums* window
    sums.add_visit(<VisitSums*>job.order.cohort + step, job.wait, now - job.arrival - job.wait)
    shop.finished[step] += 1
    job.waited += job.wait
    change(&shop.clock, job.operation.meters + <int>HELD, -1)
    if route.rule > RANDOM:
        _choices(shop, job.order)[route.first_choice + job.move] += 1
    if shop.windows != NULL:
        window = window_of(shop, job.window, job)
        window.served += 1
        window.wait += job.wait
        window.delayed += job.wait > 0
        window_of(shop, shop.window, job).finished += 1
    sums.trace_visit(shop.trace, job.order.id, step, job.arrival, job.start, job.end, now, job.wait)
    if rarely(shop.names_servers) and not station_of(job.operation).shares:
        note(&shop.clock, job, SERVER_NOTE, job.server, 0)
    job.visits += 1
    return 0


cdef inline void count_exit(Shop* shop, Order* order, int32_t job_type, double waited) noexcept nogil:
    cdef PromiseSums* promises = <PromiseSums*>(_choices(shop, order) + shop.choice_count)
    cdef double flow_time = shop.clock.now - order.entered
    cdef double lateness = 0 if order.due == INFINITY else shop.clock.now - order.due
    sums.add_exit(_exits(shop, order) + job_type, waited, flow_time)
    sums.add_promise(promises + job_type, lateness, order.entered - order.came)
    sums.add_flow_time(order.flow_times, shop.bins, job_type, flow_time)
    shop.finished[shop.operation_count + job_type] += 1
