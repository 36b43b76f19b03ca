"""The zeros of a Prony series, which are the rates at which its inverse relaxes."""

import numpy as np

from zener.model.voigt import Array

_TINY = 1e-100  # replaces a weight of zero, relative to the largest weight
_LEAST_RATIO = 1 + 4 * np.finfo(float).eps  # equal poles are moved apart to this ratio


def zeros_and_modes(poles: Array, weights: Array) -> tuple[Array, Array]:
    """The n zeros z of Σ w / (z - p) in increasing order, and the unit vector √w / (p - z) of each.

    The last axis of both arguments has n + 1 entries, none negative. The first pole is 0, and the
    others are positive, in any order. The modes have the axes (..., zero, pole). Each zero and each
    entry of a mode keeps its relative accuracy, however many decades the poles and weights span.
    """
    order = np.argsort(poles, axis=-1, kind="stable")
    poles, weights = (np.take_along_axis(given, order, -1) for given in (poles, weights))
    weights = np.maximum(weights / weights.max(axis=-1, keepdims=True).clip(_TINY), _TINY)
    for index in range(1, poles.shape[-1]):
        poles[..., index] = np.maximum(poles[..., index], _LEAST_RATIO * poles[..., index - 1])
    zeros, gaps = _zeros(poles, weights[..., None, :])

    # The weights of which these are the exact zeros make the modes orthogonal (Gu and Eisenstat).
    below = np.less.outer(np.arange(zeros.shape[-1]), np.arange(poles.shape[-1]))
    spans = poles[..., None, :] - np.where(below, poles[..., :-1, None], poles[..., 1:, None])
    modes = np.sqrt((gaps / spans).prod(axis=-2, keepdims=True)) / gaps
    modes /= np.linalg.norm(modes, axis=-1, keepdims=True)
    return zeros, np.take_along_axis(modes, np.argsort(order, axis=-1)[..., None, :], -1)


def _zeros(poles: Array, weights: Array) -> tuple[Array, Array]:
    """The zero between each two sorted poles, and each pole minus each zero.

    The unknown is the distance x from the nearer pole. x times the sum is concave in x, so Newton's
    steps from the middle of the interval shrink x, and never pass the zero.
    """
    x = np.diff(poles, axis=-1)[..., None] / 2
    low, high = poles[..., :-1, None], poles[..., 1:, None]
    lower = (weights / (low - poles[..., None, :] + x)).sum(axis=-1, keepdims=True) < 0
    nearer, side = np.where(lower, low, high), np.where(lower, 1.0, -1.0)
    offsets = side * (poles[..., None, :] - nearer)
    while True:
        terms = weights * (x / (x - offsets)) ** 2
        slope = np.vecdot(terms, offsets / x)[..., None]
        total = terms.sum(axis=-1, keepdims=True)
        shrinks = slope > _LEAST_RATIO * total
        if not shrinks.any():
            return (nearer + side * x)[..., 0], side * (offsets - x)
        x = x * np.divide(total, slope, out=np.ones_like(x), where=shrinks)
