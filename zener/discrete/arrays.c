/* out = sum of weights[term] * terms[term], a piece at a time, so that each is read only once. */

enum { PIECE = 32 };

void combine(double *out, long size, int count, const double *weights, double *const *terms)
{
    long at = 0;
    for (; at + PIECE <= size; at += PIECE) {
        double sum[PIECE] = {0};
        for (int term = 0; term < count; term++)
            for (int i = 0; i < PIECE; i++) sum[i] += weights[term] * terms[term][at + i];
        for (int i = 0; i < PIECE; i++) out[at + i] = sum[i];
    }
    for (; at < size; at++) {
        double sum = 0;
        for (int term = 0; term < count; term++) sum += weights[term] * terms[term][at];
        out[at] = sum;
    }
}
