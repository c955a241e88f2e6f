# What is known of an order where particulars are kept. It follows the Order in that one's slot.

from libc.stdint cimport int32_t

from qnet._fast.core.order cimport Order
from qnet._fast.general.unit cimport Unit


# As in qnet/_engines/particulars.py.
cdef enum:
    QUANTITY, PRIORITY_GIVEN, DUE_AT, ALLOWED, BOOK_ROW, POSITION
    IS_INSIDE = 9
    BRANCHES

cdef enum:
    SERVICE_LEFT, SERVICE_DONE, TRAVEL_LEFT, OPERATION, BRANCH_COLUMNS

cdef enum:
    ID_COLUMN, ENTERED_COLUMN, END_COLUMN, ENDING_COLUMN, OUTCOME_COLUMNS

# As in qnet/_engines/codes.py.
cdef enum Ending:
    GOOD, SCRAP, LOST

cdef enum:
    SUBLOT_BITS = 18

cdef struct Progress:
    Order order
    double* values      # its particulars
    int32_t* awaited    # by join: how many of its parts that waits for
    void* first_part    # a Job; its parts are listed from the oldest
    void* last_part
    Unit* parked        # seized before it was divided
    double waited       # by the parts that have gone
    double total_work
    int32_t job_type
    int32_t traits      # how many of its values come before the figures
    int32_t parts
    int32_t joining     # of those
    int32_t sublots     # numbered so far
    int32_t visits_begun
    int32_t visits_ended
    Ending ending
    bint has_load       # counted under order_release


cdef inline list traits_of(Progress* progress):
    return [progress.values[index] for index in range(progress.traits)]
