# The state of a shop with queues, and the counting of its visits and orders.

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t

from qnet._fast.core cimport sums
from qnet._fast.core.heap cimport Handle
from qnet._fast.core.hints cimport rarely
from qnet._fast.core.loop cimport SPINNING, Loop
from qnet._fast.core.order cimport Order
from qnet._fast.core.route cimport RANDOM, Route
from qnet._fast.core.store cimport Store
from qnet._fast.core.stream cimport Stream
from qnet._fast.core.sums cimport Bins, ExitSums, PromiseSums, Trace, VisitSums, WindowSums
from qnet._fast.general.clock cimport HELD, Clock, change
from qnet._fast.general.job cimport QUANTITY_NOTE, SERVER_NOTE, SUBLOT_NOTE, Job, Line, Link
from qnet._fast.general.job cimport id_of, note, progress_of
from qnet._fast.general.operation cimport Operation
from qnet._fast.general.order cimport BOOK_ROW, OUTCOME_COLUMNS, Progress
from qnet._fast.general.resource cimport Resource
from qnet._fast.general.server cimport Server
from qnet._fast.general.service_level cimport WaitCounts, count_wait
from qnet._fast.general.source cimport Source, expect
from qnet._fast.general.station cimport Station


cdef struct JobType:
    Stream* due        # the time allowed from arrival; NULL without due dates
    Source* replacing  # if it has cards: what makes a job when one is used up
    Operation* first   # of its operations, whose meters also count the type
    int32_t operations
    int32_t width      # of its particulars
    int32_t traits     # of those, the ones before the figures
    bint has_stock     # whether its cards are its limit
    bint is_part       # whether its finished jobs wait for kits
    bint is_short      # for the kit of some earlier job
    double stock       # those that wait

# Of the pieces of a lot.
cdef struct Span:
    double start
    double end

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
    int64_t extra_parts      # branches and sublots, beyond one for each of those
    int64_t max_wip          # for both together
    int64_t inside           # orders in the shop
    double wip_limit
    int64_t last_job         # the goal of the run
    int64_t outstanding      # the arrivals and exits that the goal still needs

    double* cohort           # the sums of the slice that arriving orders join
    double* flow_times       # and their histogram
    double* finished         # in the clock's slice: visits by operation, orders by type, then the meters
    WindowSums* windows      # by window and station; NULL if none are kept
    int32_t window           # that the clock is in
    Bins bins
    Trace* trace
    bint notes_visits        # whether the trace gives any of the next three
    bint names_servers
    bint names_sublots
    bint gives_quantities
    bint has_strict          # resources
    int64_t no_units         # always 0: the way to meet no need

    bint keeps_particulars
    const double* priorities  # all that a job can have, in order, unless they are too many
    int32_t level_count
    int32_t bonds            # the most that a job has
    int32_t joins            # the most in a route
    int32_t width            # the most particulars of a job
    double* outcomes         # of the books' orders
    int64_t followed         # so many of those, from the first: the run is done when they have ended
    int64_t followed_ended
    double* own_sums         # a cohort for each of them
    int64_t sums_size
    Job* routed              # the job of which a router is asked
    Job nobody               # holds the units of an order that is divided
    Span* spans              # for a join to work in
    int32_t span_room
    Line* kit_lines          # by operation
    const int64_t* kit_steps
    int32_t kit_count
    uint64_t kit_arrivals
    Source** unlimited
    int32_t unlimited_count
    bint pulls               # whether it has such sources, or releases to idle stations

    bint holds_orders        # in a pool, under order_release
    bint feeds_idle_stations
    Link pool                # the head of a circular list, by planned release
    Handle review
    double review_every
    double reviews           # so far
    double allowance

    int stop                 # set by a guard that trips, and the run is given up
    double replaced_at       # the last instant at which a job was replaced
    int64_t replacements     # at that instant
    int64_t most_replacements

    WaitCounts waits         # against a wait_target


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
    sums.add_visit(<VisitSums*>job.cohort + step, job.wait, now - job.arrival - job.wait)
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
    if rarely(shop.waits.are_kept):
        count_wait(&shop.waits, id_of(job), route.station, job.window, job.start - job.arrival, False)
    sums.trace_visit(shop.trace, id_of(job), step, job.arrival, job.start, job.end, now, job.wait)
    if rarely(shop.notes_visits):
        return _note_visit(shop, job)
    job.visits += 1
    return 0


cdef inline int _note_visit(Shop* shop, Job* job) except -1 nogil:
    cdef Station* station = station_of(job.operation)
    cdef Progress* progress = progress_of(job)
    if shop.names_servers and not station.shares:
        note(&shop.clock, job, SERVER_NOTE, (<Server*>job.on).host.number, 0)
    if shop.gives_quantities:
        note(&shop.clock, job, QUANTITY_NOTE, job.quantity, 0)
    if not shop.names_sublots:
        job.visits += 1
        return 0
    note(&shop.clock, job, SUBLOT_NOTE, job.sublot, progress.visits_ended)
    job.visits = progress.visits_begun
    progress.visits_begun += 1
    progress.visits_ended += 1
    return 0


cdef inline PromiseSums* _promises(Shop* shop, Order* order) noexcept nogil:
    return <PromiseSums*>(_choices(shop, order) + shop.choice_count)


cdef inline void count_exit(Shop* shop, Order* order, int32_t job_type, double waited) noexcept nogil:
    cdef PromiseSums* promises = _promises(shop, order) + job_type
    cdef double flow_time = shop.clock.now - order.entered
    sums.add_exit(_exits(shop, order) + job_type, waited, flow_time)
    promises.backlog_wait += order.entered - order.came
    if order.due < INFINITY:
        sums.add_promise(promises, shop.clock.now - order.due)
    sums.add_flow_time(order.flow_times, shop.bins, job_type, flow_time)
    shop.finished[shop.operation_count + job_type] += 1


cdef inline void count_scrap(Shop* shop, Order* order, int32_t job_type) noexcept nogil:
    _promises(shop, order)[job_type].scrapped += 1
    _promises(shop, order)[job_type].scrap_time += shop.clock.now - order.entered


cdef inline void record(Shop* shop, Progress* progress, int column, double value) noexcept nogil:
    """For an order of a book."""
    cdef int64_t row = <int64_t>progress.values[<int>BOOK_ROW]
    if row >= 0:
        shop.outcomes[<int>OUTCOME_COLUMNS * row + column] = value


cdef inline int make_jobs(Shop* shop, Source* source, Operation* at, int64_t count) except -1 nogil:
    """At this instant, as others were used up at an operation, or its server is free."""
    shop.replacements = shop.replacements + 1 if shop.replaced_at == shop.clock.now else 0
    shop.replaced_at = shop.clock.now
    if shop.replacements > shop.most_replacements:
        shop.stop, (<Loop>shop.loop).culprit = SPINNING, at.route.operation
    source.owed += count
    return 0 if source.timer.position else expect(&shop.clock, source)
