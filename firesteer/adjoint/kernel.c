/* Sparse products and triangular solves for many right-hand sides at once.
 *
 * A block of vectors is stored row by row, so that one entry of a matrix meets a run of adjacent numbers and
 * the inner loops become vector instructions. Wide blocks are taken in panels that stay in the cache.
 */
#include <stddef.h>
#include <stdint.h>

#if defined(__SSE2__)
#include <xmmintrin.h>
/* Far from a sensor its adjoint underflows, and many processors are very slow on subnormal numbers. */
#define FLUSH_SUBNORMALS unsigned mode = _mm_getcsr(); _mm_setcsr(mode | 0x8040)
#define RESTORE_SUBNORMALS _mm_setcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double wide __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    int64_t rows;
    const int64_t *starts;
    const int32_t *columns;
    const double *values;
} matrix;

#define EACH(count) _Pragma("GCC unroll 16") for (int lane = 0; lane < count; lane++)

#define ADD_ROW(type, count, a, row, x, stride)                                          \
    for (int64_t entry = (a)->starts[row]; entry < (a)->starts[row + 1]; entry++) {      \
        const type *other = (const type *)((x) + (size_t)(a)->columns[entry] * (stride)); \
        const double value = (a)->values[entry];                                         \
        EACH(count) sum[lane] += value * other[lane];                                    \
    }

/* The two routines for a panel of `width` vectors. */
#define PANEL(width, type, count)                                                                    \
    static void multiply_##width(const matrix *a, size_t stride, const double *x, double *y)         \
    {                                                                                                \
        for (int64_t row = 0; row < a->rows; row++) {                                                \
            type sum[count] = {0};                                                                   \
            ADD_ROW(type, count, a, row, x, stride)                                                  \
            EACH(count) ((type *)(y + row * stride))[lane] = sum[lane];                              \
        }                                                                                            \
    }                                                                                                \
    static void solve_##width(const matrix *lower, const matrix *upper, const double *scale,         \
                              const int32_t *gather, const int32_t *scatter, size_t stride,          \
                              const double *b, double *x, double *work)                              \
    {                                                                                                \
        type sum[count];                                                                             \
        for (int64_t row = 0; row < lower->rows; row++) {                                            \
            EACH(count) sum[lane] = ((const type *)(b + gather[row] * stride))[lane];                \
            ADD_ROW(type, count, lower, row, work, width)                                            \
            EACH(count) ((type *)(work + row * width))[lane] = sum[lane];                            \
        }                                                                                            \
        for (int64_t turn = 0; turn < upper->rows; turn++) {                                         \
            const int64_t row = upper->rows - 1 - turn;                                              \
            EACH(count) sum[lane] = scale[row] * ((type *)(work + row * width))[lane];               \
            ADD_ROW(type, count, upper, turn, work, width)                                           \
            EACH(count) ((type *)(work + row * width))[lane] = sum[lane];                            \
            EACH(count) ((type *)(x + scatter[row] * stride))[lane] = sum[lane];                     \
        }                                                                                            \
    }

PANEL(32, wide, 32 / LANES)
PANEL(16, wide, 16 / LANES)
PANEL(8, wide, 8 / LANES)
PANEL(2, double, 2)
PANEL(1, double, 1)

#define IN_PANELS(name, ...)                                        \
    size_t at = 0;                                                  \
    FLUSH_SUBNORMALS;                                               \
    for (; at + 32 <= vectors; at += 32) name##_32(__VA_ARGS__);    \
    for (; at + 16 <= vectors; at += 16) name##_16(__VA_ARGS__);    \
    for (; at + 8 <= vectors; at += 8) name##_8(__VA_ARGS__);       \
    for (; at + 2 <= vectors; at += 2) name##_2(__VA_ARGS__);       \
    for (; at < vectors; at++) name##_1(__VA_ARGS__);               \
    RESTORE_SUBNORMALS

/* y = a x */
void multiply(const matrix *a, size_t vectors, const double *x, double *y)
{
    IN_PANELS(multiply, a, vectors, x + at, y + at);
}

/* x[scatter] = (I - upper)^-1 diag(scale) (I - lower)^-1 b[gather], for strictly triangular matrices.
 * The rows of `upper` are stored last first, in the order of their use. `work` has room for 32 vectors. */
void solve(const matrix *lower, const matrix *upper, const double *scale, const int32_t *gather,
           const int32_t *scatter, double *work, size_t vectors, const double *b, double *x)
{
    IN_PANELS(solve, lower, upper, scale, gather, scatter, vectors, b + at, x + at, work);
}
