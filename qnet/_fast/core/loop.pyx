"""What both loops do alike. qnet/_engines/compiled/ owns the arrays that a loop adds to, and resumes it.

A loop takes the GIL only for a block of random numbers from NumPy, or to call a Python router or rule.
"""

from libc.math cimport nextafter
from libc.stdlib cimport free

from qnet._fast.core.memory cimport readable, writable
from qnet._fast.core.route cimport read_routes
from qnet._fast.core.stream cimport close_streams, open_streams, restart_stream


cdef int64_t NEVER = <int64_t>1 << 62  # a job that no run reaches


def sort_visits(list blocks, int64_t first, int64_t stop, bint has_all):
    """The trace of jobs first to stop - 1 as columns, by job and then in order of leaving.

    The first two columns hold integers. Unless it `has_all`, the last two are left out.
    """
    import numpy
    cdef Py_ssize_t index, column, count, at, total = 0, width = 7 if has_all else 5
    cdef const double* row
    cdef int64_t job
    starts = numpy.zeros(stop - first + 1, "int64")
    cdef int64_t* next_of = <int64_t*>writable(starts)
    for block in blocks:
        row, count = readable(block), len(block)
        for index in range(count):
            job = <int64_t>row[7 * index]
            next_of[job - first if first <= job < stop else stop - first] += 1
    for index in range(stop - first):
        next_of[index], total = total, total + next_of[index]
    columns = numpy.empty((width, total))
    cdef double* cells = writable(columns)
    for block in blocks:
        row, count = readable(block), len(block)
        for _ in range(count):
            job = <int64_t>row[0]
            if first <= job < stop:
                at = next_of[job - first]
                next_of[job - first] += 1
                (<int64_t*>cells)[at], (<int64_t*>cells)[total + at] = job, <int64_t>row[1]
                for column in range(2, width):
                    cells[column * total + at] = row[column]
            row += 7
    return columns


cdef class Loop:
    def __cinit__(self, network, plan, _):
        self.plan, self.routers, self.kept, self.attributes = plan, plan.routers, [], {}
        self.streams = open_streams(plan.streams)
        self.routes = read_routes(network, plan, self.kept)
        self.trace = Trace(writable(plan.trace), 0, len(plan.trace), plan.trace_from)
        self.bins = Bins(plan.bins.shift, plan.bins.first, plan.bins.count)
        self.max_wip, self.most_decisions = plan.max_wip, plan.most_decisions

    def __dealloc__(self):
        close_streams(self.streams)
        free(self.routes)

    cdef int run(self, int64_t budget) except -1 nogil:
        """Handle at most so many events, and return a Stop. A subclass overrides this and the next three."""

    cdef void use(self, Slice* opening) noexcept nogil:
        """Close the present slice, and add to this one from now on."""

    cdef Load load_at(self, Py_ssize_t station) noexcept nogil:
        """The station's jobs and free servers now."""

    cdef double work_at(self, Py_ssize_t station) noexcept nogil:
        """The service time that its jobs still need, per server."""

    cdef int restart(self, Keys keys) except -1 nogil:
        """Go back to an empty shop at time 0. A subclass calls this, and overrides the next four."""
        cdef Stream* stream = self.streams
        while stream.maker != NULL:
            restart_stream(stream, keys)
            stream += 1
        self.decisions_since_exit = 0
        return 0

    cdef void aim(self, int64_t last_job) noexcept nogil:
        """Be DONE when job `last_job` has arrived and all before it have left."""

    cdef int64_t count_arrived(self) noexcept nogil:
        """The jobs so far."""

    cdef bint is_held_up(self, int stop) noexcept nogil:
        """Whether some job may be unable ever to leave."""

    cdef void record_orders_in(self, double* outcomes) noexcept nogil:
        """Those of the books."""

    cdef object facts(self):
        """Of the job that is being routed, as qnet/_engines/job_views.py takes them."""

    cdef dict first_attributes(self, Order* order):
        return {}

    def advance(self, int64_t budget):
        """After GOING or TRACE_FULL the sums may be incomplete, and only the trace may be read."""
        cdef int stop
        if self.plan.calls_python:  # taking the GIL for each call would cost more than it frees
            return self.run(budget)
        with nogil:
            stop = self.run(budget)
        return stop

    def set_goal(self, int64_t last_job, double until):
        self.until = until
        self.aim(last_job)

    @property
    def arrived(self):
        return self.count_arrived()

    def replicate(self, runs, int64_t first, rows, orders, look):
        """Fill a row for each replication from `first` on. False as soon as one does not end as runs do.

        `look(stop)` is called after one that leaves a job held up, and says whether that is so.
        """
        cdef Py_ssize_t run, count = len(rows), width = rows.shape[1], booked = orders[0].size
        cdef Course course
        course.warmup, course.jobs, course.budget = runs.warmup, runs.jobs, runs.budget
        course.warmup_time, course.until = runs.warmup_time, runs.until
        course.is_from_zero = runs.is_from_zero
        course.flow_times, course.period_at = writable(runs.flow_times), runs.period_at
        for run, (cohort, period) in enumerate(runs.unread):
            course.unread[run] = Slice(writable(cohort), writable(period), writable(runs.unread_times), 0, 0)
        all_keys, places = self.plan.streams.keys(range(first, first + count))
        cdef Keys keys = Keys(all_keys, <const int64_t*>readable(places))
        cdef Py_ssize_t step = len(all_keys) // count
        cdef int64_t* replication = <int64_t*>writable(self.plan.streams.replication)
        cdef double* row = writable(rows)
        cdef double* outcomes = writable(orders)
        cdef bint calls_python = self.plan.calls_python, went_well = True
        cdef int stop
        with nogil:
            for run in range(count):
                replication[0] = first + run
                self.restart(keys)
                self.record_orders_in(outcomes + run * booked)
                keys.keys += step
                if calls_python:
                    with gil:
                        self.attributes.clear()
                        self.routers.restart()
                        stop = self.run_whole(&course, row + run * width)
                else:
                    stop = self.run_whole(&course, row + run * width)
                went_well = stop == DONE or stop == TIME_UP or stop == STALLED
                if went_well and self.is_held_up(stop):
                    with gil:
                        went_well = look(stop)
                if not went_well:
                    break
        return went_well

    cdef int run_whole(self, Course* course, double* row) except -1 nogil:
        """As qnet/_simulation/run.py would measure it. GOING if nothing was measured."""
        cdef int64_t dropped = course.warmup
        cdef int stop
        self.slices[0], self.slices[2] = course.unread[0], course.unread[1]
        self.slices[1] = Slice(row + 3, row + course.period_at, course.flow_times, 0, 0)
        self.slices[0].next_slice = NEVER if course.warmup_time else dropped
        self.slices[2].next_slice, self.slice_count, self.slices_begun = NEVER, 3, 0
        self.turn_slice()
        if course.warmup_time:
            self.until = nextafter(course.warmup_time, 0)
            self.aim(NEVER)
            if self.run(course.budget) != TIME_UP:
                return GOING
            dropped = self.count_arrived()
        self.slices[1].next_slice, self.until = dropped + course.jobs, course.until
        if course.warmup_time or course.is_from_zero:
            self.turn_slice()
            self.slices[1].start = course.warmup_time
        self.aim(dropped + course.jobs)
        stop = self.run(course.budget)
        if stop == GOING or self.slices_begun < 2:
            return GOING
        self.turn_slice()
        row[0], row[1] = min(self.count_arrived() - dropped, course.jobs), self.slices[2].start
        row[1], row[2] = row[1] - self.slices[1].start, dropped
        return GOING if course.warmup_time and row[1] <= 0 and not row[0] else stop

    def take_trace(self, block):
        """How many rows were written since the last call. It goes on in a block of the same size."""
        rows, self.trace.size, self.trace.rows = self.trace.size, 0, writable(block)
        return rows

    def open_slices(self, cohorts, periods, list histograms, tuple ends):
        """One for each row. Open the first now and the others in turn. The caller keeps the arrays alive.

        A loop that went back to Python for each would wait for the GIL, and threads would gain little.
        """
        cdef Py_ssize_t index, cohort_size = cohorts.shape[1], period_size = periods.shape[1]
        cdef double* cohort = writable(cohorts)
        cdef double* period = writable(periods)
        if not len(cohorts) == len(periods) == len(histograms) == len(ends) <= <int>MOST_SLICES:
            raise ValueError("too many slices, or not as many of each of their parts")
        self.slice_count, self.slices_begun, self.slices_reported = len(ends), 0, 0
        for index in range(self.slice_count):
            self.slices[index] = Slice(cohort, period, writable(histograms[index]), ends[index], 0)
            cohort += cohort_size
            period += period_size
        self.turn_slice()

    def slices_opened(self):
        """The starts of those that it has opened since the last call."""
        starts = [self.slices[index].start for index in range(self.slices_reported, self.slices_begun)]
        self.slices_reported = self.slices_begun
        return starts

    cdef bint turn_slice(self) noexcept nogil:
        """Whether another was ready."""
        if self.slices_begun == self.slice_count:
            return False
        cdef Slice* opening = &self.slices[self.slices_begun]
        self.slices_begun += 1
        opening.start, self.next_slice = self.time[0], opening.next_slice
        self.use(opening)
        return True

    @property
    def now(self):
        return self.time[0]

    def busy(self, Py_ssize_t station):
        return self.load_at(station).busy

    def waiting(self, Py_ssize_t station):
        return self.load_at(station).waiting

    def free(self, Py_ssize_t station):
        return self.load_at(station).free

    def work(self, Py_ssize_t station):
        return self.work_at(station)

    cdef dict take_attributes(self, Order* order):
        cdef bint has_some = order.has_attributes
        order.has_attributes = False
        return self.attributes.pop(order.id) if has_some else self.first_attributes(order)

    cdef int keep_attributes(self, Order* order, dict attributes) except -1:
        if attributes or self.keeps_particulars:
            self.attributes[order.id] = attributes
            order.has_attributes = True
        return 0
