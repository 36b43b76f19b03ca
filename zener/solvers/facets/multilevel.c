/* Jacobi by facet: solution += Fᵀ F residual, for a lower triangular F of WIDTH x WIDTH. */

#define FOR(i, count) for (long i = 0; i < (count); i++)

void smooth(const float *factors, long count, const double *residual, double *solution)
{
    FOR(facet, count) {
        double sum[WIDTH] = {0};
        const double *left = residual + facet * WIDTH;
#pragma GCC unroll 32
        FOR(row, WIDTH) {
            const float *factor = factors + (facet * WIDTH + row) * WIDTH;
            const long length = (row | 3) < WIDTH ? (row | 3) + 1 : WIDTH; /* whole vectors */
            double along = 0;
            FOR(i, length) along += factor[i] * left[i];
            FOR(i, length) sum[i] += along * factor[i];
        }
        FOR(i, WIDTH) solution[facet * WIDTH + i] += sum[i];
    }
}
