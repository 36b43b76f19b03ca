"""The closed-form response of a Maxwell arm to a strain history."""

import cmath

import sympy

from zener.errors import InputError

t = sympy.Symbol("t", real=True)


def maxwell_amplitude(history: sympy.Expr, relaxation_time: float, *, layer: bool) -> sympy.Expr:
    """The solution of z + ω z' = ω T' for T = `history`, a sum of terms c t^m exp(st).

    With `layer`, z(0) = T(0), which takes a multiple of exp(-t / ω). Without, z is the steady part.
    """
    omega = relaxation_time
    steady = sympy.Integer(0)
    terms = sympy.Add.make_args(sympy.expand(history.diff(t).rewrite(sympy.exp)))
    for term in filter(None, terms):
        coefficient, power, rate = _exponential_term(term, history)
        if cmath.isclose(omega * rate, -1):  # the load resonates with the arm
            steady += _real_term(coefficient / (power + 1), power + 1, rate)
            continue
        coefficient *= omega / (1 + omega * rate)
        for remaining in range(power, -1, -1):
            steady += _real_term(coefficient, remaining, rate)
            coefficient *= -remaining * omega / (1 + omega * rate)
    if not layer:
        return steady
    return steady + float((history - steady).subs(t, 0)) * sympy.exp(-t / omega)


def _exponential_term(term: sympy.Expr, history: sympy.Expr) -> tuple[complex, int, complex]:
    """(c, m, s) of c t^m exp(st)."""
    coefficient, varying = term.as_independent(t, as_Add=False)
    power, rate = 0, 0j
    for factor in sympy.Mul.make_args(varying):
        base, exponent = factor.as_base_exp()
        if base == t and exponent.is_Integer and exponent > 0:
            power += int(exponent)
        elif base == sympy.E and (exponent / t).is_number:
            rate += complex(exponent / t)
        elif factor != 1:
            raise InputError(
                f"the time factor {history} must be made of powers of t, and of sines, cosines "
                "and exponentials of multiples of t"
            )
    return complex(coefficient), power, rate


def _real_term(coefficient: complex, power: int, rate: complex) -> sympy.Expr:
    """Re(c t^m exp(st))."""
    wave = coefficient.real * sympy.cos(rate.imag * t) - coefficient.imag * sympy.sin(rate.imag * t)
    return t**power * sympy.exp(rate.real * t) * wave
