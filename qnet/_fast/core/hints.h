/* Compilers often branch on a comparison of times, and no processor predicts a queue. */

#ifndef QNET_HINTS
#define QNET_HINTS

#if defined(__GNUC__) && !defined(QNET_PORTABLE)
#define qnet_rarely(condition) __builtin_expect(!!(condition), 0)
#define qnet_prefetch(address) __builtin_prefetch(address)
#define qnet_lowest_bit(bits) __builtin_ctzll(bits)
#define QNET_COLD __attribute__((noinline, cold, unused))
#else
#define qnet_rarely(condition) (condition)
#define qnet_prefetch(address) ((void)(address))
#define QNET_COLD inline

static inline int qnet_lowest_bit(unsigned long long bits) {
    int position = 0;
    while (!(bits >> position & 1)) position++;
    return position;
}
#endif

/* Keeps rare work out of its caller, which then stays small enough to be inlined. */
QNET_COLD static int qnet_out_of_line(int (*work)(void *), void *subject) {
    return work(subject);
}

/* Every x86-64 processor has SSE2. */
#if defined(__SSE2__) && !defined(QNET_PORTABLE)
#include <emmintrin.h>

static inline double qnet_larger(double first, double second) {
    return _mm_cvtsd_f64(_mm_max_pd(_mm_set1_pd(first), _mm_set1_pd(second)));
}

static inline double qnet_if_positive(double value, double answer) {
    return _mm_cvtsd_f64(_mm_and_pd(_mm_cmplt_pd(_mm_setzero_pd(), _mm_set1_pd(value)), _mm_set1_pd(answer)));
}

/* Drop the first of four sorted times, and insert one that is no earlier. */
static inline void qnet_insert_sorted(double *four, double time) {
    __m128d low = _mm_loadu_pd(four), high = _mm_loadu_pd(four + 2), added = _mm_set1_pd(time);
    __m128d last = _mm_max_pd(high, added);
    _mm_storeu_pd(four, _mm_min_pd(_mm_shuffle_pd(low, high, 1), _mm_max_pd(low, added)));
    _mm_storeu_pd(four + 2, _mm_min_pd(_mm_shuffle_pd(high, last, 3), last));
}

#else

static inline double qnet_larger(double first, double second) {
    return first > second ? first : second;
}

static inline double qnet_if_positive(double value, double answer) {
    return value > 0 ? answer : 0;
}

static inline void qnet_insert_sorted(double *four, double time) {
    for (int place = 0; place < 3; place++) {
        double later = qnet_larger(four[place], time);
        four[place] = four[place + 1] < later ? four[place + 1] : later;
    }
    four[3] = qnet_larger(four[3], time);
}

#endif
#endif
