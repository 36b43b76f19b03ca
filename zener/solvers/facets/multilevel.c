/* Jacobi by facet: solution -= Fᵀ F residual, for a lower triangular F of WIDTH x WIDTH.
 *
 * LANES facets go through the arithmetic side by side, and their F are packed by rows.
 */

#define FOR(i, count) for (long i = 0; i < (count); i++)

typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef float entry __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
_Static_assert(LANES == 4, "an entry of F is widened lane by lane, which GCC compiles best");

void smooth(const entry *factor, long count, const double *residual, double *solution)
{
    for (long first = 0; first < count; first += LANES) {
        long present = count - first < LANES ? count - first : LANES;
        lanes left[WIDTH], sum[WIDTH] = {0}, wide[WIDTH];
        FOR(i, WIDTH) {
            lanes value;
            FOR(lane, LANES) value[lane] = residual[(first + (lane < present ? lane : 0)) * WIDTH + i];
            left[i] = value;
        }
#pragma GCC unroll 32
        FOR(row, WIDTH) {
            lanes along = {0};
            FOR(i, row + 1) {
                wide[i] = (lanes){factor[i][0], factor[i][1], factor[i][2], factor[i][3]};
                along += wide[i] * left[i];
            }
            FOR(i, row + 1) sum[i] += along * wide[i];
            factor += row + 1;
        }
        FOR(lane, present) FOR(i, WIDTH) solution[(first + lane) * WIDTH + i] -= sum[i][lane];
    }
}
