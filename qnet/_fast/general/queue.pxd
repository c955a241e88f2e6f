# Waiting jobs, in the order of a discipline. They are in a heap for each group that may share a batch.
# Where only priority and arrival count, they are in a linked list for each priority, which is quicker.

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport free

from qnet._fast.core.heap cimport Heap, owner_at, precedes, push, remove
from qnet._fast.core.hints cimport bits_of, lowest_bit, sort_key
from qnet._fast.core.memory cimport zeroed
from qnet._fast.core.stream cimport Stream, draw, times_of
from qnet._fast.general.clock cimport QUEUED, Clock, change
from qnet._fast.general.job cimport Job, Link


# As in qnet/_engines/codes.py.
cdef enum Discipline:
    FIFO, LIFO, LOTTERY, PRIORITY, SPT, EDD, SHARING, RULE, RANKED

# Of the batches from one group.
cdef struct Limits:
    int32_t least
    int32_t most
    bint counts_pieces

cdef struct Queue:
    Link* levels       # the heads of the circular lists, most urgent first; NULL if it uses heaps
    uint64_t filled    # a bit for each list that has a job
    double work        # the service time that its jobs still need
    uint64_t arrivals  # so far
    int32_t size       # jobs
    int32_t level_mask  # 0 if it has one list for all
    Discipline discipline
    Heap* groups
    int32_t* overdue   # by group: the jobs that are past their batch's timeout
    Limits* limits     # by group
    int32_t group_count
    int32_t level_count
    Stream* lottery    # uniform numbers, if the order is random


cdef inline int open_queue(Queue* queue, plan, Stream* streams) except -1:
    cdef int level
    queue.discipline = <Discipline><int>plan.discipline
    queue.lottery = times_of(streams, plan.times, "lottery")
    queue.groups = <Heap*>zeroed(plan.groups, sizeof(Heap))
    queue.overdue = <int32_t*>zeroed(plan.groups, sizeof(int32_t))
    queue.limits, queue.group_count = <Limits*>zeroed(plan.groups, sizeof(Limits)), plan.groups
    for level, (least, most, counts_pieces) in enumerate(plan.group_limits):
        queue.limits[level] = Limits(least, most, counts_pieces)
    if plan.levels:
        queue.level_mask = -1 if plan.levels > 1 else 0
        queue.levels = <Link*>zeroed(plan.levels, sizeof(Link))
    queue.level_count = plan.levels
    return 0


cdef inline void start_queue(Queue* queue) noexcept nogil:
    cdef int32_t index
    queue.filled, queue.work, queue.arrivals, queue.size = 0, 0, 0, 0
    for index in range(queue.level_count):
        queue.levels[index] = Link(&queue.levels[index], &queue.levels[index])
    for index in range(queue.group_count):
        queue.groups[index].size = queue.overdue[index] = 0


cdef inline void close_queue(Queue* queue) noexcept:
    cdef int group
    for group in range(queue.group_count):
        free(queue.groups[group].entries)
    free(queue.groups)
    free(queue.overdue)
    free(queue.limits)
    free(queue.levels)


cdef inline void give_ticket(Queue* queue, Job* job) noexcept nogil:
    queue.arrivals += 1
    job.group = job.operation.group
    job.key, job.number = sort_key(job.priority) if queue.discipline == PRIORITY else 0, queue.arrivals
    if queue.discipline == SPT:
        job.key = bits_of(job.service)
    elif queue.discipline == EDD:
        job.key = sort_key(job.order.due)
    elif queue.discipline == LIFO:
        job.key = (<uint64_t>1 << 62) - job.number
    elif queue.discipline == LOTTERY:
        job.number = 0


cdef inline void append_listed(Queue* queue, Job* job) noexcept nogil:
    cdef int32_t level = job.level & queue.level_mask
    cdef Link* head = queue.levels + level
    job.link = Link(head.before, head)
    head.before.after = &job.link
    head.before = &job.link
    queue.filled |= <uint64_t>1 << level


cdef inline int enqueue(Clock* clock, Queue* queue, Job* job) except -1 nogil:
    queue.size += 1
    queue.work += job.remaining + job.later
    change(clock, job.operation.meters + <int>QUEUED, 1)
    if queue.levels == NULL:
        return push(queue.groups + job.group, &job.ticket, job.key, job.number)
    append_listed(queue, job)
    job.ticket.position = 1
    return 0


cdef inline void dequeue(Clock* clock, Queue* queue, Job* job) noexcept nogil:
    cdef Link link = job.link
    if queue.levels == NULL:
        remove(queue.groups + job.group, &job.ticket)
    else:
        link.before.after, link.after.before, job.ticket.position = link.after, link.before, 0
        queue.filled ^= <uint64_t>(link.before == link.after) << (job.level & queue.level_mask)
    queue.size -= 1
    queue.work = (queue.work - (job.remaining + job.later)) * (queue.size != 0)
    change(clock, job.operation.meters + <int>QUEUED, -1)


cdef inline Job* first_listed(Queue* queue) noexcept nogil:
    return <Job*>queue.levels[lowest_bit(queue.filled)].after


cdef inline int64_t ready_jobs(Heap* groups, int32_t count, int32_t least) noexcept nogil:
    cdef int64_t jobs = 0
    cdef int32_t group
    for group in range(count):
        if groups[group].size >= least:
            jobs += groups[group].size
    return jobs


cdef inline Job* first_of(Queue* queue, Heap* groups, int32_t count, int32_t least) except NULL nogil:
    """Among those of its groups with at least `least` jobs, of which there must be one."""
    cdef Heap* best = NULL
    cdef int64_t position = 0
    cdef int32_t group
    if queue.lottery != NULL:
        position = <int64_t>(draw(queue.lottery) * ready_jobs(groups, count, least))
    for group in range(count):
        if groups[group].size < least:
            continue
        if queue.lottery == NULL:
            if best == NULL or precedes(&groups[group].entries[1], &best.entries[1]):
                best = &groups[group]
        elif position < groups[group].size:
            return <Job*>owner_at(groups + group, 1 + position)
        else:
            position -= groups[group].size
    return <Job*>owner_at(best, 1)
