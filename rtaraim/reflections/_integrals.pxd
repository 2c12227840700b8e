"""The inner loop of _search.pyx: the product of some ranges' densities, summed over their clock."""

cdef extern from *:
    """
    typedef struct {  /* one range at one depth: 4 runs of its best density, each a clock step apart */
        double *values;
        int length, zero;
        double margin_m;
    } Row;

    /* A compiler keeps the products in registers only if they are vectors of the processor's own width. */
    #ifdef __GNUC__
    #define INLINED static inline __attribute__((always_inline))
    typedef double Narrow __attribute__((vector_size(16), aligned(8), may_alias));
    typedef double Wide __attribute__((vector_size(32), aligned(8), may_alias));
    #else
    #define INLINED static inline
    typedef double Narrow, Wide;
    #endif
    #define ADD_PRODUCTS(Vector) { \\
        const int each = 8 * sizeof(double) / sizeof(Vector); \\
        Vector terms[32], zero = {0}; \\
        for (int k = 0; k < each * blocks; k++) terms[k] = zero + 1; \\
        for (Py_ssize_t n = 0; n < count; n++) { \\
            int at = starts[16 * n] + 8 * first; \\
            at = at < 0 ? 0 : at; \\
            at = at > rows[n].length ? rows[n].length : at; \\
            const Vector *run = (const Vector *) (rows[n].values + (starts[16 * n + 8] + at)); \\
            for (int k = 0; k < each * blocks; k++) terms[k] *= run[k]; \\
        } \\
        for (int k = 0; k < each * blocks; k++) ((Vector *) sums)[k % each] += terms[k]; \\
    }

    /* Up to 4 blocks of 8 clocks. `blocks` and `wide` are constants. */
    INLINED void add_products(
        double *sums, const Row *rows, const int *starts, Py_ssize_t count, int first, int blocks, int wide
    ) {
        if (wide) ADD_PRODUCTS(Wide) else ADD_PRODUCTS(Narrow)
    }

    /* Over the clock that these ranges share, for 8 cells. `left_m` is (count, 8), `starts` (count, 16). */
    #define GIVEN double *found, const Row *rows, const double *left_m, int *starts, Py_ssize_t count, \\
        double step_m, double delay_m
    #define PASSED found, rows, left_m, starts, count, step_m, delay_m
    INLINED void integrate(GIVEN, int wide) {
        const int rounding = 1 << 28;  /* added before a cast, which then rounds down */
        double highest_m[8], lowest_m[8], per_m = 4 / step_m;
        for (int k = 0; k < 8; k++) highest_m[k] = -INFINITY, lowest_m[k] = INFINITY;
        for (Py_ssize_t n = 0; n < count; n++) {
            #pragma GCC unroll 1
            for (int k = 0; k < 8; k++) {
                double high_m = left_m[8 * n + k] + rows[n].margin_m;
                double low_m = left_m[8 * n + k] - rows[n].margin_m;
                highest_m[k] = highest_m[k] > high_m ? highest_m[k] : high_m;
                lowest_m[k] = lowest_m[k] < low_m ? lowest_m[k] : low_m;
            }
        }
        for (Py_ssize_t n = 0; n < count; n++) {
            int zero = rows[n].zero, length = rows[n].length;
            #pragma GCC unroll 1
            for (int k = 0; k < 8; k++) {
                int start = (int) ((left_m[8 * n + k] - highest_m[k]) * per_m + (0.5 + rounding)) - rounding;
                starts[16 * n + k] = (start >> 2) + zero;
                starts[16 * n + 8 + k] = (start & 3) * length;
            }
        }
        for (int k = 0; k < 8; k++) {
            double sums[8] = {0}, total = 0;
            int blocks = (int) ((highest_m[k] - (lowest_m[k] - 4 * delay_m / count)) / (step_m * 8)) + 1;
            const int *own = starts + k;
            int first = 0;
            for (; first + 4 <= blocks; first += 4) add_products(sums, rows, own, count, first, 4, wide);
            if (blocks - first == 3) add_products(sums, rows, own, count, first, 3, wide);
            if (blocks - first == 2) add_products(sums, rows, own, count, first, 2, wide);
            if (blocks - first == 1) add_products(sums, rows, own, count, first, 1, wide);
            for (int lane = 0; lane < 8; lane++) total += sums[lane];
            found[k] = step_m * total;
        }
    }

    /* AVX2 is twice as fast where there is one, with equal results. */
    #if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
    __attribute__((target("avx2"))) static void integrate_wide(GIVEN) { integrate(PASSED, 1); }
    static void integrals(GIVEN) {
        if (__builtin_cpu_supports("avx2")) integrate_wide(PASSED); else integrate(PASSED, 0);
    }
    #else
    static void integrals(GIVEN) { integrate(PASSED, 0); }
    #endif
    """
    ctypedef struct Row:
        double* values
        int length
        int zero
        double margin_m
    void integrals(double*, const Row*, const double*, int*, Py_ssize_t, double, double) noexcept nogil
