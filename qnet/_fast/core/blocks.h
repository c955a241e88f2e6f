/* Vectorised loops over a block. Every path rounds alike, so the processor never changes a run.
   A lane is one of the four numbers in a vector. */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(QNET_PORTABLE)
#include <immintrin.h>
#define QNET_CHOOSES_VECTORS 1
#define QNET_INLINE __attribute__((always_inline))
#else
#define QNET_CHOOSES_VECTORS 0
#define QNET_INLINE
#endif

#if defined(__GNUC__) && !defined(QNET_PORTABLE)
typedef uint64_t qnet_words __attribute__((vector_size(32)));
#else
typedef uint64_t qnet_words;
#endif

/* Four SFC64 generators in step, so `count` is a multiple of 4. Words are stored as bits of doubles. */
static inline QNET_INLINE void words_loop(uint64_t *state, double *words, ptrdiff_t count) {
    const size_t size = sizeof(qnet_words);
    for (size_t lane = 0; lane < 4; lane += size / 8) {
        qnet_words a, b, c, word, counter = {0};
        memcpy(&a, state + lane, size), memcpy(&b, state + 4 + lane, size);
        memcpy(&c, state + 8 + lane, size);
        counter += state[12];
        for (ptrdiff_t index = 0; index < count; index += 4, counter += 1) {
            word = a + b + counter;
            a = b ^ (b >> 11);
            b = c + (c << 3);
            c = ((c << 24) | (c >> 40)) + word;
            memcpy(words + index + lane, &word, size);
        }
        memcpy(state + lane, &a, size), memcpy(state + 4 + lane, &b, size);
        memcpy(state + 8 + lane, &c, size);
    }
    state[12] += (uint64_t)count / 4;
}

/* 2 to the power of offset + slope * value, for exponents within +-1020.
   The polynomial interpolates at Chebyshev's points, to 2e-14. */
static inline QNET_INLINE void powers_loop(double *values, ptrdiff_t count, double offset, double slope) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52, which rounds what is added to it */
    for (ptrdiff_t index = 0; index < count; index++) {
        double exponent = offset + slope * values[index], rounded = exponent + rounder;
        double x = exponent - (rounded - rounder), x2 = x * x, x4 = x2 * x2;
        double low = (1.000000000000014 + 0.6931471805599526 * x)
            + (0.24022650695631514 + 0.05550410866428854 * x) * x2;
        double high = (0.009618129195951041 + 0.001333355825801874 * x)
            + (0.00015403432339553542 + 1.5252640059770786e-05 * x) * x2
            + (1.3259945262689143e-06 + 1.0212097549811005e-07 * x) * x4;
        double power = low + high * x4;
        uint64_t bits, whole;
        memcpy(&bits, &power, 8);
        memcpy(&whole, &rounded, 8);
        bits += whole << 52;
        memcpy(&values[index], &bits, 8);
    }
}

/* Without vectors, the caller turns every word into a variate itself. */
static ptrdiff_t no_points(double *words, ptrdiff_t size, const double *width, double sides, double scale) {
    return 0;
}

#if QNET_CHOOSES_VECTORS
/* Turns words into scaled points across a ziggurat's 512 layers, as `across` in variates.pxd does. It returns
   how many it turned, stopping short of four with one that is not inside the layer above. */
__attribute__((target("avx2")))
static ptrdiff_t avx2_points(double *words, ptrdiff_t size, const double *width, double sides, double scale) {
    ptrdiff_t index = 0;
    for (; index + 4 <= size; index += 4) {
        uint64_t word[4];
        for (int lane = 0; lane < 4; lane++) memcpy(word + lane, words + index + lane, 8);
        /* Each load takes a layer's width and the next, which is quicker than two gathers. */
        __m128d pair[4];
        for (int lane = 0; lane < 4; lane++) pair[lane] = _mm_loadu_pd(width + word[lane] % 512);
        __m256d even = _mm256_insertf128_pd(_mm256_castpd128_pd256(pair[0]), pair[2], 1);
        __m256d odd = _mm256_insertf128_pd(_mm256_castpd128_pd256(pair[1]), pair[3], 1);
        __m256i bits = _mm256_srli_epi64(_mm256_castpd_si256(_mm256_loadu_pd(words + index)), 12);
        __m256d point = _mm256_or_pd(_mm256_castsi256_pd(bits), _mm256_set1_pd(sides));
        point = (point - (2 * sides - 1)) * _mm256_unpacklo_pd(even, odd);
        __m256d reach = _mm256_andnot_pd(_mm256_set1_pd(-0.0), point);
        if (_mm256_movemask_pd(_mm256_cmp_pd(reach, _mm256_unpackhi_pd(even, odd), _CMP_GE_OQ))) break;
        _mm256_storeu_pd(words + index, scale * point);
    }
    return index;
}

__attribute__((target("avx2")))
static void avx2_words(uint64_t *state, double *words, ptrdiff_t count) {
    words_loop(state, words, count);
}

__attribute__((target("avx2")))
static void avx2_powers(double *values, ptrdiff_t count, double offset, double slope) {
    powers_loop(values, count, offset, slope);
}
#endif

static void (*random_words)(uint64_t *, double *, ptrdiff_t) = words_loop;
static ptrdiff_t (*points_inside)(double *, ptrdiff_t, const double *, double, double) = no_points;
static void (*powers_of_two)(double *, ptrdiff_t, double, double) = powers_loop;

/* Returns whether the processor's wider vectors are now in use. */
static int choose_vectors(int wanted) {
    random_words = words_loop, points_inside = no_points, powers_of_two = powers_loop;
#if QNET_CHOOSES_VECTORS
    if (wanted && __builtin_cpu_supports("avx2")) {
        random_words = avx2_words, points_inside = avx2_points, powers_of_two = avx2_powers;
    }
#endif
    return powers_of_two != powers_loop;
}
