/* The inner products of the stresses of some levels, in each spring's compliance. See energy.py.
 * A stress has MODES coefficients of SIZE components, in an orthonormal basis.
 */

#define FOR(i, count) for (int i = 0; i < (count); i++)

enum { TENSOR = MODES * SIZE };

/* out[spring, group, i, j], with the relaxed spring first. In a level the arms follow the stress. */
void products(long cells, long arms, long groups, const long *group, const double *weights,
              const double *compliances, const double *prestress, double *const *levels, double *out)
{
    for (long cell = 0; cell < cells; cell++) {
        if (weights[cell] == 0) continue;
        FOR(spring, arms + 1) {
            const double *compliance = compliances + (spring * groups + group[cell]) * SIZE * SIZE;
            double *sums = out + (spring * groups + group[cell]) * LEVELS * LEVELS;
            double stress[LEVELS][TENSOR], strain[TENSOR];
            FOR(i, LEVELS) {
                FOR(k, TENSOR) stress[i][k] = levels[i][(spring * cells + cell) * TENSOR + k];
                FOR(arm, spring ? 0 : arms)
                    FOR(k, TENSOR) stress[i][k] -= levels[i][((arm + 1) * cells + cell) * TENSOR + k];
                if (prestress && !spring) FOR(k, TENSOR) stress[i][k] -= prestress[cell * TENSOR + k];
                FOR(a, MODES) {
                    double sum[SIZE] = {0};
                    FOR(q, SIZE) FOR(p, SIZE) sum[p] += compliance[q * SIZE + p] * stress[i][a * SIZE + q];
                    FOR(p, SIZE) strain[a * SIZE + p] = sum[p];
                }
                FOR(j, i + 1) {
                    double sum = 0;
                    FOR(k, TENSOR) sum += strain[k] * stress[j][k];
                    sums[j * LEVELS + i] = sums[i * LEVELS + j] += weights[cell] * sum;
                }
            }
        }
    }
}
