/* ---- Arithmetic ---- */

#include <float.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "Compile this file with -fno-fast-math. Otherwise the checks for NaN are removed."
#endif

typedef deepc_real real;

#define EPSILON ((real)(sizeof(real) == sizeof(float) ? (double)FLT_EPSILON : DBL_EPSILON))
#define LARGEST ((real)FLT_MAX) /* In the tables, this stands for no limit. */

static inline real magnitude(real value) { return value < 0 ? -value : value; }

/* NaN gives `low`. */
static inline real clip(real value, real low, real high)
{
    return value > high ? high : value > low ? value : low;
}

/* Return a b + c. With -std=c99, GCC would take two instructions where one does it. */
static inline real multiply_add(real a, real b, real c)
{
#if defined(__GNUC__) && defined(__FP_FAST_FMAF)
    if (sizeof(real) == sizeof(float)) return (real)__builtin_fmaf((float)a, (float)b, (float)c);
#endif
    return a * b + c;
}

/* The next three work in blocks of four, and at least one block. So every vector has room for whole
 * blocks, with zeros after its end. */

static inline void clear(real *a, int n)
{
    const real *end = a + n;
    do a[0] = a[1] = a[2] = a[3] = 0;
    while ((a += 4) < end);
}

static inline real dot(const real *a, const real *b, int n)
{
    const real *end = a + n;
    real sum[4] = {0, 0, 0, 0};
    do {
        sum[0] = multiply_add(a[0], b[0], sum[0]);
        sum[1] = multiply_add(a[1], b[1], sum[1]);
        sum[2] = multiply_add(a[2], b[2], sum[2]);
        sum[3] = multiply_add(a[3], b[3], sum[3]);
    } while (b += 4, (a += 4) < end);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* a += factor b */
static inline void add_scaled(real *a, real factor, const real *b, int n)
{
    const real *end = a + n;
    do {
        const real sum[4] = {multiply_add(factor, b[0], a[0]), multiply_add(factor, b[1], a[1]),
                             multiply_add(factor, b[2], a[2]), multiply_add(factor, b[3], a[3])};
        a[0] = sum[0], a[1] = sum[1], a[2] = sum[2], a[3] = sum[3];
    } while (b += 4, (a += 4) < end);
}
