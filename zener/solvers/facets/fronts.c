/* Cholesky by fronts, in tiles of WIDTH x WIDTH: the unknowns of a facet. See fronts.py. */

#include <stdlib.h>
#include <string.h>

#define FOR(i, count) for (long i = 0; i < (count); i++)

enum { LANES = WIDTH % 4 ? 2 : 4, RUNS = WIDTH / LANES };
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* Each pair of columns has an array of its own: a core reads several streams faster than one. */
typedef struct { double *entries; long count; } Tiles;

static inline double *column(Tiles tiles, long tile, long c)
{
    return tiles.entries + ((c / 2 * tiles.count + tile) * 2 + c % 2) * WIDTH;
}

/* A front of `size` facets, of which the first `inner` are eliminated. */
typedef struct { long first, second, inner, size, places, tiles, uses; } Kind;
typedef struct { long inner, size, facets, tiles; } Front;

typedef struct {
    void (*potrf)(char *, int *, double *, int *, int *);
    void (*trsm)(char *, char *, char *, char *, int *, int *, double *, double *, int *, double *, int *);
    void (*syrk)(char *, char *, int *, int *, double *, double *, int *, double *, double *, int *);
} Lapack;

/* The lower triangle of what a patch leaves, by columns, within the memory of its front. */
typedef struct { double *memory, *entries; long stride, size, uses; } Schur;

static void add(const Schur *part, const long *places, double *front, long stride)
{
    FOR(j, part->size) for (long i = j; i < part->size; i++) {
        const double *from = part->entries + (j * part->stride + i) * WIDTH;
        if (places[i] >= places[j]) {
            double *to = front + (places[j] * stride + places[i]) * WIDTH;
            FOR(c, WIDTH) FOR(r, WIDTH) to[c * stride + r] += from[c * part->stride + r];
        } else {
            double *to = front + (places[i] * stride + places[j]) * WIDTH;
            FOR(c, WIDTH) FOR(r, WIDTH) to[r * stride + c] += from[c * part->stride + r];
        }
    }
}

/* For each inner facet: the inverse of its diagonal tile, and then the tiles below that. */
static void keep(const Kind *kind, const double *front, long stride, Tiles tiles)
{
    long tile = kind->tiles;
    FOR(j, kind->inner) for (long i = j; i < kind->size; i++, tile++) {
        const double *from = front + (j * stride + i) * WIDTH;
        FOR(c, WIDTH) FOR(r, WIDTH) {
            double entry = i > j ? from[c * stride + r] : r == c, *kept = column(tiles, tile, c);
            for (long k = c; i == j && k < r; k++) entry -= from[k * stride + r] * kept[k];
            kept[r] = i > j ? entry : entry / from[r * stride + r];
        }
    }
}

/* The first `cells` kinds are cells, with `matrices`. Each of the `roots` writes what it leaves to
 * `out`. Returns 0, or 1 for a singular matrix, or 2 for want of memory. */
int factorise(const Lapack *lapack, const Kind *kinds, long cells, long count, const long *places,
              double *matrices, double *entries, long tile_count, const long *roots,
              long root_count, double *const *out)
{
    Schur *left = calloc(count, sizeof(Schur));
    int failure = left ? 0 : 2;
    for (long k = 0; k < count && !failure; k++) {
        const Kind *kind = kinds + k;
        int size = kind->size * WIDTH, inner = kind->inner * WIDTH, outer = size - inner, info;
        double one = 1, minus = -1;
        double *front = k < cells ? matrices + k * size * size : calloc((long)size * size, sizeof(double));
        if (!front) { failure = 2; break; }
        double *rest = front + (long)inner * size + inner;
        left[k] = (Schur){k < cells ? NULL : front, rest, size, kind->size - kind->inner, kind->uses};
        if (k < cells) continue;

        const long *place = places + kind->places, children[] = {kind->first, kind->second};
        FOR(c, kind->second < 0 ? 1 : 2) {
            Schur *child = left + children[c];
            add(child, place, front, size);
            place += child->size;
            if (--child->uses == 0) free(child->memory), child->memory = NULL;
        }
        lapack->potrf("L", &inner, front, &size, &info);
        if (info) failure = 1;
        if (outer) lapack->trsm("R", "L", "T", "N", &outer, &inner, &one, front, &size, front + inner, &size);
        if (outer) lapack->syrk("L", "N", &outer, &inner, &minus, front + inner, &size, &one, rest, &size);
        keep(kind, front, size, (Tiles){entries, tile_count});
    }
    FOR(root, failure ? 0 : root_count) {
        const Schur *part = left + roots[root];
        long size = part->size * WIDTH;
        FOR(c, size) for (long r = c; r < size; r++)
            out[root][c * size + r] = out[root][r * size + c] = part->entries[c * part->stride + r];
    }
    FOR(k, left ? count : 0) free(left[k].memory);
    free(left);
    return failure;
}

/* Sum the slots into x, by facet, and solve with the factor. */
void forward(const Front *fronts, long count, const long *facets, double *entries, long tile_count,
             const long *facet_of_slot, long slots, const double *values, double *x)
{
    Tiles tiles = {entries, tile_count};
    FOR(slot, slots) FOR(r, WIDTH) x[facet_of_slot[slot] * WIDTH + r] += values[slot * WIDTH + r];
    for (const Front *front = fronts; front < fronts + count; front++) {
        const long *facet = facets + front->facets;
        long tile = front->tiles;
        FOR(j, front->inner) {
            double *own = x + facet[j] * WIDTH, y[WIDTH];
            lanes sum[RUNS] = {0};
            FOR(c, WIDTH) FOR(r, RUNS) sum[r] += ((lanes *)column(tiles, tile, c))[r] * own[c];
            tile++;
            memcpy(y, sum, sizeof y), memcpy(own, sum, sizeof y);
            for (long i = j + 1; i < front->size; i++, tile++) {
                lanes *other = (lanes *)(x + facet[i] * WIDTH);
                FOR(r, RUNS) sum[r] = other[r];
                FOR(c, WIDTH) FOR(r, RUNS) sum[r] -= ((lanes *)column(tiles, tile, c))[r] * y[c];
                FOR(r, RUNS) other[r] = sum[r];
            }
        }
    }
}

static inline void dots(Tiles tiles, long tile, const double *vector, lanes sums[WIDTH])
{
    FOR(c, WIDTH) FOR(r, RUNS) sums[c] += ((lanes *)column(tiles, tile, c))[r] * ((const lanes *)vector)[r];
}

/* Solve with the factor's transpose, and give each slot the values of its facet. */
void backward(const Front *fronts, long count, const long *facets, double *entries, long tile_count,
              const long *facet_of_slot, long slots, double *values, double *x)
{
    Tiles tiles = {entries, tile_count};
    for (const Front *front = fronts + count - 1; front >= fronts; front--) {
        const long *facet = facets + front->facets, inner = front->inner;
        long tile = front->tiles + inner * front->size - inner * (inner - 1) / 2;
        for (long j = inner - 1; j >= 0; j--) {
            double *own = x + facet[j] * WIDTH, y[WIDTH];
            lanes sums[WIDTH] = {0}, result[WIDTH] = {0};
            for (long i = front->size - 1; i > j; i--) dots(tiles, --tile, x + facet[i] * WIDTH, sums);
            FOR(c, WIDTH) {
                y[c] = own[c];
                FOR(lane, LANES) y[c] -= sums[c][lane];
            }
            dots(tiles, --tile, y, result);
            FOR(c, WIDTH) {
                own[c] = 0;
                FOR(lane, LANES) own[c] += result[c][lane];
            }
        }
    }
    FOR(slot, slots) FOR(r, WIDTH) values[slot * WIDTH + r] = x[facet_of_slot[slot] * WIDTH + r];
}
