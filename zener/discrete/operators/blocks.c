/* A dense matrix times a vector, in each cell. The vectors come and go in parts. */

#include <string.h>

#define FOR(i, count) for (long i = 0; i < (count); i++)

/* `matrices` are by kind and then by column. A cell's parts have these `sizes`: first those of the
 * inputs, and then those of the outputs. An output may be one of the inputs. */
void multiply(long cells, long rows, long columns, const double *matrices, const long *kind,
              long inputs, long outputs, const long *sizes, double *const *parts)
{
    double in[columns], out[rows];
    FOR(cell, cells) {
        double *next = in;
        FOR(p, inputs) memcpy(next, parts[p] + cell * sizes[p], 8 * sizes[p]), next += sizes[p];
        const double *restrict m = matrices + kind[cell] * rows * columns;
        memset(out, 0, sizeof out);
        long j = 0;
        for (; j + 3 <= columns; j += 3, m += 3 * rows)
            if (in[j] != 0 || in[j + 1] != 0 || in[j + 2] != 0) /* spare the reading of memory */
                FOR(i, rows) out[i] += m[i] * in[j] + m[rows + i] * in[j + 1] + m[2 * rows + i] * in[j + 2];
        for (; j < columns; j++, m += rows) FOR(i, rows) out[i] += m[i] * in[j];
        next = out;
        for (long p = inputs; p < inputs + outputs; next += sizes[p++])
            memcpy(parts[p] + cell * sizes[p], next, 8 * sizes[p]);
    }
}

/* Add to `sums` the products of symmetric matrices with the `values` on each cell's `facets`. Each
 * matrix is its upper triangle, by rows, with the diagonal halved. */
void add_products(long cells, long sides, long width, const double *triangles, const long *kind,
                  const long *facets, const double *values, double *sums)
{
    long size = sides * width;
    double in[size], out[size];
    FOR(cell, cells) {
        const long *own = facets + cell * sides;
        const double *restrict m = triangles + kind[cell] * (size * (size + 1) / 2);
        FOR(side, sides) memcpy(in + side * width, values + own[side] * width, 8 * width);
        memset(out, 0, sizeof out);
        FOR(row, size) {
            double sum = 0, value = in[row];
            FOR(i, size - row) sum += m[i] * in[row + i], out[row + i] += m[i] * value;
            out[row] += sum, m += size - row;
        }
        FOR(side, sides) FOR(i, width) sums[own[side] * width + i] += out[side * width + i];
    }
}
