"""The compiled event loop. It keeps no queues, and follows the rules that qnet/_simpy/ states.

It takes the GIL only to fetch a block of random numbers or to call a Python router.
qnet/_simulation/fast.py owns the arrays that it adds to, and resumes it whenever it stops.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from qnet._fast cimport routing
from qnet._fast.calendar cimport Calendar, Event, drop_first, postpone_first, schedule, time_of
from qnet._fast.jobs cimport Job, Pool, free_slot, take_slot
from qnet._fast.routing cimport Operation, Rule
from qnet._fast.bookings cimport Bookings, book, is_full, jobs_present, open_station, work_per_server
from qnet._fast.stops cimport CIRCLING, CROWDED, DONE, GOING, SLICE_ENDS, STALLED, TIME_UP, TRACE_FULL
from qnet._fast.stream cimport Stream, draw, open_streams
from qnet._fast.sums cimport (
    Bins,
    ExitSums,
    PeriodSums,
    VisitSums,
    add_exit,
    add_flow_time,
    add_period,
    add_visit,
    write_row,
)


# A job's turn is its id above its slot, so the oldest moves first. Sources come after all jobs.
cdef enum:
    SLOT_BITS = 24
    SLOT_MASK = (1 << 24) - 1
    SOURCE_BIT = 63


@cython.final
cdef class EventLoop:
    cdef:
        Calendar calendar
        Pool pool
        Bookings* stations
        Operation* operations
        Stream* streams
        Py_ssize_t station_count, operation_count, source_count, type_count
        const int64_t[::1] move_target, first_entry, entry_operation
        object plan, routers

        # The slice that arriving jobs join, and the period that the clock is in.
        double* cohort
        double* flow_times
        PeriodSums* period
        double* left
        Bins bins
        int64_t next_slice

        double[:, ::1] trace
        int64_t trace_from, last_job, outstanding, max_wip, most_decisions, decisions_since_exit
        double until

    cdef readonly double now
    cdef readonly int64_t arrived
    cdef Py_ssize_t traced

    def __cinit__(self, network, plan):
        self.station_count, self.operation_count = len(network.stations), network.operations
        self.source_count, self.type_count = len(network.sources), len(network.jobs)
        self.stations = <Bookings*>calloc(self.station_count, sizeof(Bookings))
        self.operations = <Operation*>calloc(self.operation_count, sizeof(Operation))
        self.streams = open_streams(plan.streams)
        if self.stations == NULL or self.operations == NULL:
            raise MemoryError
        self.pool.first_free = -1
        self.plan, self.routers = plan, plan.routers
        self.bins = Bins(plan.bins.shift, plan.bins.first, plan.bins.count)
        self.max_wip, self.most_decisions = plan.max_wip, plan.most_decisions
        self.trace, self.trace_from = plan.trace, plan.trace_from
        self.first_entry, self.entry_operation = network.first_entry, network.entry_operation
        self.move_target = network.move_target
        self.lay_out(network, plan)
        for source in range(self.source_count):
            first_arrival = self.draw(2 * self.operation_count + source)
            schedule(&self.calendar, first_arrival, (<uint64_t>1 << SOURCE_BIT) + <uint64_t>source)

    cdef int lay_out(self, network, plan) except -1:
        cdef const int64_t[::1] station = network.station, job = network.job, first_move = network.first_move
        cdef const int64_t[::1] rule = plan.rule, first_choice = plan.first_choice
        cdef Py_ssize_t index
        for index in range(self.station_count):
            servers, room = network.servers[index], network.room[index]
            open_station(&self.stations[index], servers, room, plan.watched[index])
        for index in range(self.operation_count):
            self.operations[index] = Operation(
                station=&self.stations[station[index]],
                job_type=<int32_t>job[index],
                rule=<Rule>rule[index],
                moves=<int32_t>(first_move[index + 1] - first_move[index]),
                first_target=<int32_t>self.move_target[first_move[index]],
                targets=&self.move_target[first_move[index]],
                first_choice=first_choice[index],
                decisions=0,
            )
        return 0

    def __dealloc__(self):
        cdef Py_ssize_t index
        if self.stations != NULL:
            for index in range(self.station_count):
                free(self.stations[index].many_free_at.values)
                free(self.stations[index].ends.values)
        free(self.stations)
        free(self.operations)
        free(self.streams)
        free(self.calendar.events)
        free(self.pool.jobs)

    def open_slice(self, double[::1] cohort, double[::1] period, double[:, ::1] flow_times, next_slice):
        """Add to these arrays, which the caller keeps alive, until job `next_slice` is about to arrive."""
        self.cohort, self.flow_times, self.next_slice = &cohort[0], &flow_times[0, 0], next_slice
        self.period = <PeriodSums*>&period[0]
        self.left = <double*>(self.period + self.operation_count)

    def set_goal(self, int64_t last_job, double until):
        """Be DONE when job `last_job` has arrived and all before it have left."""
        cdef Py_ssize_t index
        cdef uint64_t turn
        self.last_job, self.until = last_job, until
        self.outstanding = max(last_job + 1 - self.arrived, 0)
        for index in range(self.calendar.size):
            turn = self.calendar.events[index].turn
            if not turn >> SOURCE_BIT and <int64_t>(turn >> SLOT_BITS) < last_job:
                self.outstanding += 1

    def advance(self, int64_t budget):
        cdef int stop
        with nogil:
            stop = self.run(budget)
        return stop

    def visits_in_hand(self, double[:, ::1] so_far):
        """Add, by operation: the visits under way, and their time waiting and in service so far."""
        cdef double now = self.now
        cdef Py_ssize_t index
        cdef Job* job
        for index in range(self.calendar.size):
            if not self.calendar.events[index].turn >> SOURCE_BIT:
                job = &self.pool.jobs[self.calendar.events[index].turn & SLOT_MASK]
                so_far[job.operation, 0] += 1
                so_far[job.operation, 1] += min(job.start, now) - job.arrival
                so_far[job.operation, 2] += max(now - job.start, 0.0)

    def take_trace(self):
        """How many rows were written since the last call."""
        rows, self.traced = self.traced, 0
        return rows

    @property
    def culprit(self):
        """After CIRCLING: the operation whose router was about to decide."""
        return self.pool.jobs[self.calendar.events[0].turn & SLOT_MASK].operation

    def busy(self, Py_ssize_t station):
        return <int64_t>min(jobs_present(&self.stations[station], self.now), self.stations[station].servers)

    def waiting(self, Py_ssize_t station):
        return <int64_t>max(jobs_present(&self.stations[station], self.now) - self.stations[station].servers, 0)

    def free(self, Py_ssize_t station):
        return max(self.stations[station].servers - jobs_present(&self.stations[station], self.now), 0)

    def work(self, Py_ssize_t station):
        return work_per_server(&self.stations[station], self.now)

    cdef int run(self, int64_t budget) except -1 nogil:
        cdef Event event
        cdef int stop = GOING
        while budget > 0 and stop == GOING:
            if self.outstanding == 0:
                return DONE
            event = self.calendar.events[0]
            if time_of(event) > self.until:
                self.now = self.until
                return TIME_UP
            if time_of(event) == INFINITY:
                return STALLED
            self.now = time_of(event)
            if event.turn >> SOURCE_BIT:
                stop = self.admit(event.turn - (<uint64_t>1 << SOURCE_BIT))
            else:
                stop = self.move_on(event.turn >> SLOT_BITS, event.turn & SLOT_MASK)
            budget -= 1
        return stop

    cdef inline int admit(self, Py_ssize_t source) except -1 nogil:
        cdef Py_ssize_t stream = 2 * self.operation_count + source
        cdef int64_t entry = self.first_entry[source]
        if self.arrived == self.next_slice:
            return SLICE_ENDS
        if self.calendar.size - self.source_count >= self.max_wip:
            return CROWDED
        if self.first_entry[source + 1] - entry > 1:
            entry += <int64_t>self.draw(stream + self.source_count)
        postpone_first(&self.calendar, self.draw(stream))
        cdef int32_t slot = take_slot(&self.pool), first = <int32_t>self.entry_operation[entry]
        cdef Job* job = &self.pool.jobs[slot]
        job.entered, job.waited, job.decisions, job.has_attributes = self.now, 0, 0, False
        job.cohort, job.flow_times = self.cohort, self.flow_times
        if self.turns_away(job, first):
            self.let_go(self.arrived, slot)
        else:
            schedule(&self.calendar, self.visit(job, first), (<uint64_t>self.arrived << SLOT_BITS) + slot)
        self.outstanding -= self.arrived == self.last_job
        self.arrived += 1
        return GOING

    cdef inline int turns_away(self, Job* job, int32_t operation) except -1 nogil:
        if not is_full(self.operations[operation].station, self.now):
            return False
        self.draw(operation)  # so that later jobs keep their service times whatever the buffer
        (<VisitSums*>job.cohort)[operation].lost += 1
        return True

    cdef inline double visit(self, Job* job, int32_t operation) except -1 nogil:
        """Bring a job to an operation now, and return when it will finish there."""
        cdef double service = self.draw(operation)
        job.operation, job.arrival = operation, self.now
        job.start = book(self.operations[operation].station, self.now, service)
        return job.start + service

    cdef inline int move_on(self, int64_t job_id, int32_t slot) except -1 nogil:
        cdef Job* job = &self.pool.jobs[slot]
        cdef int32_t done = job.operation
        cdef Operation* operation = &self.operations[done]
        cdef int32_t target = operation.first_target
        cdef double wait = job.start - job.arrival
        cdef int stop = GOING
        if operation.rule == routing.RANDOM:
            target = <int32_t>operation.targets[<int>self.draw(self.operation_count + done)]
        elif operation.rule != routing.FIXED:
            if self.is_circling(job):
                return CIRCLING
            target = <int32_t>operation.targets[self.decide(job_id, job, operation)]
        add_visit(<VisitSums*>job.cohort + done, wait, self.now - job.start)
        add_period(self.period + done, wait, self.now - job.start)
        job.waited += wait
        if job_id >= self.trace_from:
            stop = self.write_trace(job_id, job)
        if target < 0:
            add_exit(self.exit_sums(job) + operation.job_type, job.waited, self.now - job.entered)
            add_flow_time(job.flow_times, self.bins, operation.job_type, self.now - job.entered)
            self.left[operation.job_type] += 1
        elif not self.turns_away(job, target):
            postpone_first(&self.calendar, self.visit(job, target))
            return stop
        self.let_go(job_id, slot)
        drop_first(&self.calendar)
        return stop

    cdef inline int let_go(self, int64_t job_id, int32_t slot) except -1 nogil:
        self.outstanding -= job_id < self.last_job
        self.decisions_since_exit = 0
        if self.pool.jobs[slot].has_attributes:
            self.forget_attributes(job_id)
        free_slot(&self.pool, slot)
        return 0

    cdef inline ExitSums* exit_sums(self, Job* job) noexcept nogil:
        return <ExitSums*>(<VisitSums*>job.cohort + self.operation_count)

    cdef bint is_circling(self, Job* job) noexcept nogil:
        cdef int64_t wip = self.calendar.size - self.source_count
        job.decisions += 1
        self.decisions_since_exit += 1
        return max(job.decisions, self.decisions_since_exit - 10 * wip) > self.most_decisions

    cdef int decide(self, int64_t job_id, Job* job, Operation* operation) except -1 nogil:
        cdef int move
        if operation.rule == routing.SHORTEST_QUEUE:
            move = routing.shortest_queue(self.operations, operation, self.now)
        elif operation.rule == routing.LEAST_WORK:
            move = routing.least_work(self.operations, operation, self.now)
        elif operation.rule == routing.ROUND_ROBIN:
            move = <int>(operation.decisions % operation.moves)
        else:
            move = self.ask_router(job_id, job)
        operation.decisions += 1
        (<double*>(self.exit_sums(job) + self.type_count))[operation.first_choice + move] += 1
        return move

    cdef int ask_router(self, int64_t job_id, Job* job) except -1 with gil:
        # Only a job to which a router has given attributes has anything in Python.
        attributes = self.routers.attributes.pop(job_id) if job.has_attributes else {}
        job.has_attributes = False
        cdef int move = self.routers.decide(self, job.operation, job_id, job.entered, attributes)
        if attributes:
            self.routers.attributes[job_id] = attributes
            job.has_attributes = True
        return move

    cdef int forget_attributes(self, int64_t job_id) except -1 with gil:
        del self.routers.attributes[job_id]
        return 0

    cdef int write_trace(self, int64_t job_id, Job* job) except -1 nogil:
        cdef double end = self.now, wait = job.start - job.arrival
        write_row(&self.trace[0, 0], self.traced, job_id, job.operation, job.arrival, job.start, end, end, wait)
        self.traced += 1
        return TRACE_FULL if self.traced == self.trace.shape[0] else GOING

    cdef inline double draw(self, Py_ssize_t index) except -1 nogil:
        return draw(&self.streams[index])
