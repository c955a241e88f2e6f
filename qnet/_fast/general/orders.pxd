# An order's beginning and its end, which comes with that of its last part.

from libc.math cimport INFINITY, isnan
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from qnet._fast.core.hints cimport rarely
from qnet._fast.core.loop cimport DONE, Loop
from qnet._fast.core.order cimport Order
from qnet._fast.core.routers cimport forget
from qnet._fast.core.store cimport free_slot, take_slot
from qnet._fast.core.stream cimport Stream, draw, draw_row
from qnet._fast.general cimport job as jobs, order as columns
from qnet._fast.general.branches cimport add_part, divide, expect_at, look_at_joins, remove_part
from qnet._fast.general.branches cimport renumber, take_turn
from qnet._fast.general.clock cimport ASSEMBLY, BACKLOG, ORDERS, cancel, change
from qnet._fast.general.job cimport Job, progress_of
from qnet._fast.general.kits cimport hand_out_kits, put_in_stock, stop_waiting_for_kit
from qnet._fast.general.operation cimport WORK_LEFT, Operation
from qnet._fast.general.order cimport GOOD, SCRAP, Ending, Progress
from qnet._fast.general.phases cimport leave_queue
from qnet._fast.general.queue cimport dequeue
from qnet._fast.general.resource cimport give_back_all
from qnet._fast.general.shop cimport JobType, Shop, count_exit, count_scrap, make_jobs, record
from qnet._fast.general.shop cimport station_of, window_of
from qnet._fast.general.station cimport Station, give_up_place, settle
from qnet._fast.general.workload cimport add_load, remove_load


cdef inline Job* open_order(Shop* shop, Operation* first, Stream* rows) except NULL nogil:
    """Returns its job."""
    cdef JobType* kind = shop.types + first.route.job_type
    cdef double now = shop.clock.now
    cdef double due = INFINITY if kind.due == NULL else now + draw(kind.due)
    cdef Order* order = <Order*>take_slot(&shop.orders)
    order[0] = Order(shop.arrived, now, now, due, shop.cohort, shop.flow_times, 0, False)
    cdef Job* job = jobs.open_job(&shop.jobs, order, first)
    if rarely(shop.bonds):
        memset(jobs.bonds_of(job), 0, shop.bonds * sizeof(int32_t))
    shop.outstanding -= shop.arrived == shop.last_job
    shop.present += 1
    shop.arrived += 1
    if rarely(rows != NULL):
        _take_particulars(shop, job, kind, rows)
    return job


cdef inline int _take_particulars(Shop* shop, Job* job, JobType* kind, Stream* rows) except -1 nogil:
    cdef Progress* progress = progress_of(job)
    cdef double* values = <double*>(progress + 1)
    memset(job.order + 1, 0, sizeof(Progress) - sizeof(Order))
    progress.values, progress.awaited = values, <int32_t*>(values + shop.width)
    memset(progress.awaited, 0, shop.joins * sizeof(int32_t))
    draw_row(rows, values, kind.width)
    progress.job_type, progress.traits, progress.visits_begun = job.operation.route.job_type, kind.traits, 1
    progress.total_work = jobs.figure(job, WORK_LEFT)
    if not isnan(values[<int>columns.DUE_AT]):
        job.order.due = values[<int>columns.DUE_AT]
    elif not isnan(values[<int>columns.ALLOWED]):
        job.order.due = job.order.entered + values[<int>columns.ALLOWED]
    job.quantity, job.priority = values[<int>columns.QUANTITY], values[<int>columns.PRIORITY_GIVEN]
    job.level, job.first_piece, job.entry_split = 0, 0, job.operation.entry_split
    while job.level + 1 < shop.level_count and shop.priorities[job.level] < job.priority:
        job.level += 1
    cdef int64_t row = <int64_t>values[<int>columns.BOOK_ROW]
    if 0 <= row < shop.followed:
        job.cohort = job.order.cohort = shop.own_sums + row * shop.sums_size
    add_part(job, job.operation.feeds)
    record(shop, progress, columns.ID_COLUMN, job.order.id)
    return 0


cdef inline int take_positions(Shop* shop, Job* job, Stream* branches) except -1 nogil:
    """For an order that a book has inside the shop. All its branches are there before any of them moves."""
    cdef const double* values = progress_of(job).values
    cdef double row[<int>columns.BRANCH_COLUMNS]
    cdef Operation* step = shop.operations + <int64_t>values[<int>columns.POSITION + <int>columns.OPERATION]
    cdef Job* branch
    if step != job.operation:  # as its step is drawn
        job.operation, job.entry_split = step, step.entry_split
        expect_at(shop, job, step.feeds)
    _take_position(job, values + <int>columns.POSITION)
    if values[<int>columns.BRANCHES]:
        renumber(job, False)
    for _ in range(<int>values[<int>columns.BRANCHES]):
        draw_row(branches, row, columns.BRANCH_COLUMNS)
        step = shop.operations + <int64_t>row[<int>columns.OPERATION]
        branch = divide(shop, job, step, job.quantity, step.feeds)
        branch.entry_split = step.entry_split
        _take_position(branch, row)
        take_turn(shop, branch, jobs.ENTERING)
    return 0


cdef inline void _take_position(Job* job, const double* position) noexcept nogil:
    job.service_left = position[<int>columns.SERVICE_LEFT]
    job.service_done = position[<int>columns.SERVICE_DONE]
    job.has_begun, job.remaining = not isnan(job.service_left), position[<int>columns.TRAVEL_LEFT]
    job.travels = jobs.PART_WAY if job.remaining > 0 else 0


cdef inline void count_in(Shop* shop, Job* job) noexcept nogil:
    cdef JobType* kind = shop.types + job.operation.route.job_type
    shop.inside += not kind.has_stock
    if rarely(shop.keeps_particulars):
        if shop.holds_orders and not kind.has_stock:
            add_load(shop, progress_of(job))
        change(&shop.clock, kind.first.meters + <int>ORDERS, 1)
        record(shop, progress_of(job), columns.ENTERED_COLUMN, shop.clock.now)


cdef inline void let_in(Shop* shop, Job* job) noexcept nogil:
    """From the backlog or the pool."""
    job.state, job.order.entered = jobs.ENTERING, shop.clock.now
    count_in(shop, job)
    change(&shop.clock, job.operation.meters + <int>BACKLOG, -1)


cdef inline int leave_any_queue(Shop* shop, Job* job) except -1 nogil:
    cdef Station* station = station_of(job.operation)
    if station.pool.is_allocated:
        leave_queue(shop, job)
    else:
        dequeue(&shop.clock, &station.queue, job)
    return settle(&shop.clock, station)


cdef inline int _withdraw(Shop* shop, Progress* progress) except -1 nogil:
    """Its parts that wait go at once. The others finish what they are doing."""
    cdef Job* following = <Job*>progress.first_part
    cdef Job* part
    while following != NULL:
        part, following = following, following.younger
        if part.state == jobs.WAITING:
            if part.timer.position:  # its patience
                cancel(&shop.clock, &part.timer)
            if shop.windows != NULL:
                window_of(shop, part.window, part).arrivals -= 1
            leave_any_queue(shop, part)
        elif part.state == jobs.JOINING or part.state == jobs.KITTING:
            change(&shop.clock, part.operation.meters + <int>ASSEMBLY, -1)
            if part.state == jobs.KITTING:
                stop_waiting_for_kit(shop, part)
            give_up_place(&shop.clock, station_of(part.operation), part)
        else:
            continue
        give_back_all(&shop.clock, shop.resources, &part.seized)
        remove_part(shop, part)
    return hand_out_kits(shop)


cdef inline int leave(Shop* shop, Job* job, Ending ending) except -1 nogil:
    cdef Order* order = job.order
    cdef Operation* last = job.operation
    if rarely(job.seized != NULL):
        give_back_all(&shop.clock, shop.resources, &job.seized)
    if rarely(shop.keeps_particulars):
        return _end_part(shop, job, ending)
    if ending == GOOD:
        count_exit(shop, order, last.route.job_type, job.waited)
    jobs.close_job(&shop.jobs, job)
    return _close_order(shop, order, last, False)


cdef inline int _end_part(Shop* shop, Job* job, Ending ending) except -1 nogil:
    cdef Progress* progress = progress_of(job)
    cdef Operation* last = job.operation
    cdef JobType* kind = shop.types + progress.job_type
    cdef bint is_one_free = remove_part(shop, job)
    if ending != GOOD and progress.ending == GOOD:
        progress.ending = ending
        if progress.parts:
            _withdraw(shop, progress)
    if progress.parts:
        return look_at_joins(shop, progress, is_one_free)
    if progress.ending == GOOD:
        count_exit(shop, &progress.order, progress.job_type, progress.waited)
    elif progress.ending == SCRAP:
        count_scrap(shop, &progress.order, progress.job_type)
    give_back_all(&shop.clock, shop.resources, &progress.parked)
    change(&shop.clock, kind.first.meters + <int>ORDERS, -1)
    record(shop, progress, columns.END_COLUMN, shop.clock.now)
    record(shop, progress, columns.ENDING_COLUMN, <int>progress.ending)
    if 0 <= progress.values[<int>columns.BOOK_ROW] < shop.followed:
        shop.followed_ended += 1
        if shop.followed_ended == shop.followed and not shop.stop:
            shop.stop = DONE
    remove_load(shop, progress, kind.first, kind.operations)
    return _close_order(shop, &progress.order, last, progress.ending == GOOD and kind.is_part)


cdef inline void _count_out(Shop* shop, Order* order, bint has_stock) noexcept nogil:
    shop.outstanding -= order.id < shop.last_job
    shop.present -= 1
    shop.inside -= not has_stock
    free_slot(&shop.orders, order)


cdef inline void close_plain_order(Shop* shop, Job* job) noexcept nogil:
    """One with a single job, which no router has seen and no other order waits for."""
    _count_out(shop, job.order, False)
    jobs.close_job(&shop.jobs, job)


cdef inline int _close_order(Shop* shop, Order* order, Operation* last, bint is_part) except -1 nogil:
    """Which may let another in."""
    cdef JobType* kind = shop.types + last.route.job_type
    cdef Job* successor
    forget(<Loop>shop.loop, order)
    _count_out(shop, order, kind.has_stock)
    if kind.replacing != NULL and not (is_part and kind.has_stock):  # a part keeps its card until taken
        make_jobs(shop, kind.replacing, last, 1)
    if is_part:
        put_in_stock(shop, kind)
    if shop.backlog.first != NULL and shop.inside < shop.wip_limit:
        successor = jobs.next_in(&shop.backlog)
        let_in(shop, successor)
        take_turn(shop, successor, jobs.ENTERING)
    return 0
