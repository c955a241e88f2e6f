# Why a loop returns to Python, as in qnet/_simulation/fast.py.

cdef enum Stop:
    GOING
    DONE
    TIME_UP
    STALLED
    SLICE_ENDS
    WINDOW_ENDS
    TRACE_FULL
    CROWDED
    CIRCLING
    SPINNING
