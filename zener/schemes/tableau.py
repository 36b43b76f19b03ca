"""The L-stable, stiffly accurate SDIRK method of order 4, with five stages and the diagonal 1/4.

It is from Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

import math

import numpy as np
from numpy.polynomial.legendre import legroots

DIAGONAL = 1 / 4
A = np.array(
    [
        [1 / 4, 0, 0, 0, 0],
        [1 / 2, 1 / 4, 0, 0, 0],
        [17 / 50, -1 / 25, 1 / 4, 0, 0],
        [371 / 1360, -137 / 2720, 15 / 544, 1 / 4, 0],
        [25 / 24, -49 / 48, 125 / 16, -85 / 12, 1 / 4],
    ]
)
B = A[-1]
C = np.array([1 / 4, 3 / 4, 11 / 20, 1 / 2, 1])
EMBEDDED = np.array([59 / 48, -17 / 96, 225 / 32, -85 / 12, 0])  # weights of order 3

# These are combinations of the old level and the five stages: Δt y' at each stage, ...
RATES = np.linalg.inv(A) @ np.column_stack([-np.ones(5), np.eye(5)])
# what each stage starts from, ...
STARTS = np.eye(6)[0] + np.tril(A, -1) @ RATES
# and the estimate of the error.
ERROR = (B - EMBEDDED) @ RATES
# Half this quadratic form, in the energy's inner product, is what the method itself damps.
DAMPING = RATES.T @ (B[:, None] * A + A.T * B - np.outer(B, B)) @ RATES

# The places in a step at which a moving support is sampled: Radau's five, of which the last is 1.
SUPPORT_PLACES = (legroots([0, 0, 0, 0, -1, 1]) + 1) / 2
_TO_QUARTIC = np.linalg.inv(np.vander(SUPPORT_PLACES, increasing=True))
# When the method integrates t^k from its k-th derivative, its stages are k! A^k 1 in place of c^k.
_POWERS = [math.factorial(k) * np.linalg.matrix_power(A, k).sum(axis=1) for k in range(5)]
# These are combinations of the samples: the stages of the quartic through them, ...
SUPPORT_STAGES = np.column_stack(_POWERS) @ _TO_QUARTIC
# and the most by which that quartic differs from the nearest cubic.
BEYOND_CUBIC = _TO_QUARTIC[-1] / 128
