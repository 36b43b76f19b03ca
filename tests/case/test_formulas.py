import math
import re
from contextlib import suppress

import pytest
import ufl
from finat.ufl import VectorElement
from hypothesis import given
from hypothesis import strategies as st

from zener import InputError
from zener.case.formulas import DEEPEST, LONGEST, Formula

X, T = 0.37, 1.25
POSITION = ufl.SpatialCoordinate(ufl.Mesh(VectorElement("P", ufl.triangle, 1)))


def both_ways(text):
    """The value from floats, and that of the UFL expression."""
    formula = Formula.parse(text)
    symbolic = formula.value({"x": POSITION[0], "t": POSITION[1]})
    return formula.value({"x": X, "t": T}), ufl.as_ufl(symbolic)((X, T))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2 + 2^3^2", -(X**2) + 512),
        ("1 - 2 - 3 + t", -4 + T),
        ("8 / 4 / x * 1/2", 1 / X),
        ("2 * x^-1", 2 / X),
        (" SIN(PI * X)\n+ 1E-1 \N{MINUS SIGN} .5", math.sin(math.pi * X) - 0.4),
        ("(0 < x < 1) * 3 + (x > 1 or not t < 1 and x != 2)", 4),
        ("step(x - 1) + 2 * step(0 * t) + abs(-x) + min(t, 1) * max(x, 2)", 4 + X),
        ("ricker(t - 1.25, 3) + ricker(t, 1 / pi)", 1 + (1 - 2 * T**2) * math.exp(-(T**2))),
        (
            "log(exp(x)) + sqrt(t) * tanh(x) * tan(x) * cos(0)",
            X + T**0.5 * math.tanh(X) * math.tan(X),
        ),
        ("+".join(["x"] * 900), 900 * X),
    ],
)
def test_an_expression_has_its_mathematical_value(text, value):
    assert both_ways(text) == pytest.approx((value, value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').system('true')", "cannot be used"),
        ("x.real", "not allowed"),
        ("open(1)", "unknown function 'open'"),
        ("sine(x)", "did you mean 'sin'"),
        ("1,5 * x", "decimal comma"),
        ("min(t, 0,5)", "decimal comma"),
        ("0,05", "decimal comma"),
        ("2 x", r"needs \*"),
        ("x # y", "cannot be used"),
        ("0x10 + 1j", "not allowed"),
        ("x // 2", "not allowed"),
        ("x and t", "work on comparisons"),
        ("x if t else 1", "not allowed"),
        ("z", "uses z"),
        ("9^9^9", "finite"),
        ("x / 0", "finite"),
        ("(-8)^(1/3)", "finite real"),
        ("sqrt(-1) < x", "finite real"),
        ("1" * (LONGEST + 1), f"limit is {LONGEST}"),
        ("-" * 1500 + "x", f"more than {DEEPEST} deep"),
        ("(" * 500 + "x" + ")" * 500, f"more than {DEEPEST} deep"),
        ("sin(" * 50 + "x" + ")" * 50, f"more than {DEEPEST} deep"),
    ],
)
def test_a_bad_expression_is_refused_by_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        Formula.parse(text).value({"x": POSITION[0], "t": POSITION[1]})


def _combine(parts):
    two = st.tuples(parts, parts)
    return st.one_of(
        two.map(lambda p: (f"({p[0][0]} + {p[1][0]})", p[0][1] + p[1][1])),
        two.map(lambda p: (f"({p[0][0]}-{p[1][0]})", p[0][1] - p[1][1])),
        two.map(lambda p: (f"{p[0][0]} * {p[1][0]}", p[0][1] * p[1][1])),
        two.map(lambda p: (f"{p[0][0]} / (1 + ({p[1][0]})^2)", p[0][1] / (1 + p[1][1] ** 2))),
        two.map(lambda p: (f"Max({p[0][0]}, {p[1][0]})", max(p[0][1], p[1][1]))),
        parts.map(lambda p: (f"-tanh({p[0]})", -math.tanh(p[1]))),
        parts.map(lambda p: (f"({p[0]} < 0.123456)", float(p[1] < 0.123456))),
    )


LEAVES = st.sampled_from([("x", X), ("T", T), ("0", 0), ("1", 1), ("2.5", 2.5), ("pi", math.pi)])


@given(st.recursive(LEAVES, _combine, max_leaves=10))
def test_a_random_expression_is_read_as_it_was_built(built):
    text, value = built
    assert both_ways(text) == pytest.approx((value, value), abs=1e-9)


TOKENS = re.findall(
    r"\S+", "x t 0 1 2.5 1e308 ( ) + - * / ^ < == , and or not sin( log( min( ricker( step("
)


@given(st.one_of(st.lists(st.sampled_from(TOKENS), max_size=8).map(" ".join), st.text(max_size=20)))
def test_any_text_gives_a_finite_value_or_an_input_error(text):
    with suppress(InputError):
        formula = Formula.parse(text)
        assert ufl.as_ufl(formula.value({"x": POSITION[0], "t": POSITION[1]})).ufl_shape == ()
        assert math.isfinite(formula.value({"x": X, "t": T}))
