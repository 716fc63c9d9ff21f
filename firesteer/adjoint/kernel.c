/* Sparse products and triangular solves for many right-hand sides at once.
 *
 * A block of vectors is stored row by row, so that one entry of a matrix meets a run of adjacent numbers and
 * the inner loops become vector instructions. Wide blocks are taken in panels that stay in the cache.
 * Compile with -DREAL=double or -DREAL=float.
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
#define REGISTER_BYTES 64
#elif defined(__AVX__)
#define REGISTER_BYTES 32
#else
#define REGISTER_BYTES 16
#endif

typedef REAL real;

typedef struct {
    int64_t rows;
    const int64_t *starts;
    const int32_t *columns;
    const real *values;
} matrix;

/* One step is new = (I - upper)^-1 diag(scale) (I - lower)^-1 (explicit old + drive), in the order of the factors.
 * `equations` and `unknowns` lead from that order to the caller's. Both triangles are strict, and the rows of
 * `upper` are stored last first, in the order of their use. `work` has room for 64 vectors. */
typedef struct {
    matrix explicit, lower, upper;
    const real *scale;
    const int32_t *equations, *unknowns;
    real *work;
} scheme;

#define EACH(count) _Pragma("GCC unroll 16") for (int lane = 0; lane < count; lane++)

#define ADD_ROW(type, count, a, row, x, stride)                                                                       \
    for (int64_t entry = (a)->starts[row]; entry < (a)->starts[row + 1]; entry++) {                                   \
        const type *other = (const type *)((x) + (size_t)(a)->columns[entry] * (stride));                             \
        const real value = (a)->values[entry];                                                                        \
        EACH(count) sum[lane] += value * other[lane];                                                                 \
    }

#define ROW(type, block, row, stride) ((type *)((block) + (size_t)(row) * (stride)))

/* The two routines for a panel of `width` vectors, whose rows are `count` registers of `type`. */
#define ROUTINES(width, type, count)                                                                                  \
    static void multiply_##width(const matrix *a, size_t stride, const real *x, real *y, size_t at)                   \
    {                                                                                                                 \
        for (int64_t row = 0; row < a->rows; row++) {                                                                 \
            type sum[count] = {0};                                                                                    \
            ADD_ROW(type, count, a, row, x + at, stride)                                                              \
            EACH(count) ROW(type, y + at, row, stride)[lane] = sum[lane];                                             \
        }                                                                                                             \
    }                                                                                                                 \
    static void advance_##width(const scheme *s, size_t stride, size_t steps, const real *start,                      \
                                const real *drive, real *end, size_t at)                                              \
    {                                                                                                                 \
        const int64_t rows = s->lower.rows;                                                                           \
        real *old = s->work, *new = s->work + rows * width;                                                           \
        for (int64_t row = 0; start && row < rows; row++)                                                             \
            EACH(count) ROW(type, old, row, width)[lane] = ROW(type, start + at, s->unknowns[row], stride)[lane];     \
        for (size_t step = 1; step <= steps; step++) {                                                                \
            for (int64_t row = 0; row < rows; row++) {                                                                \
                type sum[count] = {0};                                                                                \
                if (drive) EACH(count) sum[lane] = ROW(type, drive + at, s->equations[row], stride)[lane];            \
                ADD_ROW(type, count, &s->explicit, row, old, width)                                                   \
                ADD_ROW(type, count, &s->lower, row, new, width)                                                      \
                EACH(count) ROW(type, new, row, width)[lane] = sum[lane];                                             \
            }                                                                                                         \
            for (int64_t turn = 0, row = rows - 1; turn < rows; turn++, row--) {                                      \
                type sum[count];                                                                                      \
                EACH(count) sum[lane] = s->scale[row] * ROW(type, new, row, width)[lane];                             \
                ADD_ROW(type, count, &s->upper, turn, new, width)                                                     \
                EACH(count) ROW(type, new, row, width)[lane] = sum[lane];                                             \
                if (step == steps) EACH(count) ROW(type, end + at, s->unknowns[row], stride)[lane] = sum[lane];       \
            }                                                                                                         \
            real *swap = old;                                                                                         \
            old = new, new = swap;                                                                                    \
        }                                                                                                             \
    }

#define BYTES(width) (width * sizeof(real) < REGISTER_BYTES ? width * sizeof(real) : REGISTER_BYTES)
#define PANEL(width)                                                                                                  \
    typedef real wide_##width __attribute__((vector_size(BYTES(width)), aligned(sizeof(real)), may_alias));           \
    ROUTINES(width, wide_##width, (int)(width * sizeof(real) / BYTES(width)))

PANEL(32)
PANEL(16)
PANEL(8)
PANEL(4)
ROUTINES(1, real, 1)

#define IN_PANELS(name, ...)                                                                                          \
    size_t at = 0;                                                                                                    \
    FLUSH_SUBNORMALS;                                                                                                 \
    for (; at + 32 <= vectors; at += 32) name##_32(__VA_ARGS__, at);                                                  \
    for (; at + 16 <= vectors; at += 16) name##_16(__VA_ARGS__, at);                                                  \
    for (; at + 8 <= vectors; at += 8) name##_8(__VA_ARGS__, at);                                                     \
    for (; at + 4 <= vectors; at += 4) name##_4(__VA_ARGS__, at);                                                     \
    for (; at < vectors; at++) name##_1(__VA_ARGS__, at);                                                             \
    RESTORE_SUBNORMALS

/* y = a x */
void multiply(const matrix *a, size_t vectors, const real *x, real *y)
{
    IN_PANELS(multiply, a, vectors, x, y);
}

/* At least one step. `drive` may be NULL, and so may `start` if `explicit` has no entries: that is a plain solve. */
void advance(const scheme *s, size_t vectors, size_t steps, const real *start, const real *drive, real *end)
{
    IN_PANELS(advance, s, vectors, steps, start, drive, end);
}
