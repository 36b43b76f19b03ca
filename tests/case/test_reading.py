import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from zener import InputError
from zener.case.reading import LARGEST_FILE, parse_case, read_case
from zener.output.records import as_text

CLEAN = (Path(__file__).parents[1] / "case.toml").read_text(encoding="utf-8")


def meaning(case):
    return case.model_dump(mode="json")


def shout(text):
    return re.sub(r"^(\w+ =|\[.*\]$)", lambda found: found[0].upper(), text, flags=re.MULTILINE)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize(
    "data",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.encode() + "# 20 °C".encode("cp1252"),
        shout(CLEAN)
        .replace("exponential", "Exponential")
        .replace("von_mises", "Von Mises")
        .encode(),
        CLEAN.replace("[[material]]", "[[Material]]", 1).encode(),
        re.sub(r"= ([\d.]+)$", r'= " \1"', CLEAN, flags=re.MULTILINE).encode(),
        CLEAN.replace(".0\n", "\n").replace("every = 4", "every = 4.0").encode(),
    ],
    ids=range(11),
)
def test_a_case_as_people_type_it_means_the_same(data, tmp_path):
    (tmp_path / "case.toml").write_bytes(data)
    assert meaning(read_case(tmp_path / "case.toml")) == meaning(parse_case(CLEAN))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "density = 2.0",
            "densty = 2.0",
            r"material\[2\]: unknown key 'densty'; did you mean 'density'",
        ),
        ("[time]", "[tmie]", "did you mean 'time'"),
        ("step = 0.02", "", "time.step: this key is required"),
        ("step = 0.02", "step = 0,02", r"line 7.*decimal comma"),
        ("step = 0.02", 'step = "0,02"', r"time.step: '0,02' is ambiguous"),
        ("step = 0.02", 'step = "20 ms"', "no unit"),
        ("step = 0.02", "step = nan", "time.step: must be a finite number"),
        ("step = 0.02", "step = true", "expected a number"),
        ("step = 0.02", "step = 0.02\nStep = 1", "given twice"),
        ("step = 0.02", "step = 1", "time: end_time must be between"),
        ('"exponential"', '"euler"', "method.scheme: .*'sdirk4' or 'krylov', got 'euler'"),
        ('"exponential"', "newmark", "need quotes"),
        ("density = 1.0", "density = -1", r"material\[1\].density: must be positive, got -1"),
        ("mu = 1.0", "mu = -1.0", r"material\[1\]: .*positive definite.*mu = -1"),
        ("mu = 1.0", "young = 1.0", "exactly one of.*got lambda, young"),
        (
            "relaxation_time = 0.5",
            "relaxation_time = 0",
            r"arm\[1\]: relaxation_time must be positive",
        ),
        ("mu = 1.0", 'mu = "1 + t"', r"material\[1\]: mu: .*uses t"),
        ("sin(t)", "sine(t)", r"boundary\[1\].displacement: unknown function 'sine'.*'sin'"),
        (
            "[time]",
            '[[table]]\nname = "f"\nfile = "f.csv"\n[time]',
            r"table\[1\]: file: f.csv: cannot",
        ),
        ("qs = 20", "", r"material\[2\]: .*also needs qs"),
        ('"x < 1"', '"x < 0.5"', "have no material"),
        ('"x < 1"', '"x < t"', r"material\[1\]: where: .*uses t"),
        ('"x < 1"', '"x + 1"', "expected a comparison"),
        ('"left"', '"lefty"', r"boundary\[1\].on: .*no boundary 'lefty'; it has: 'left'"),
        ('"free"]', '"free", 0]', r"boundary\[1\].displacement: needs 2 components"),
        ("sin(t)", "sin(z)", r"boundary\[1\].displacement: .*uses z"),
        ("[0.5, 0.5]", "[0,5, 0,5]", r"source\[1\].at: .*decimal comma"),
        ("[1.0, 0.4]", "[3, 0.4]", r"receiver\[1\].at: .*outside"),
        ("=$x_1$", "côté, 1", "already taken"),
        ("[6, 3]", "[6, 0]", r"mesh.cells\[2\]: must be a whole number"),
        ("[6, 3]", "[600000, 300000]", r"need about [\d,.]+ GB.*--ignore-memory"),
        ("[6, 3]", "[" * 3000 + "]" * 3000, "nested too deeply"),
        ("[mesh]", "a" + ".a" * 9999 + "=1\n[mesh]", "nested more than"),
        ("[mesh]", "format = 2\n[mesh]", "upgrade"),
        ("[mesh]", "#" * LARGEST_FILE + "\n[mesh]", "limit of 1 MiB"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_is_named_with_its_file_and_key(old, new, message, cli):
    assert old in CLEAN
    Path("my case.toml").write_text(CLEAN.replace(old, new, 1), encoding="utf-8")
    output = cli("run", "my case.toml", "-o", "out", status=1)
    assert re.search(f"error: my case.toml: .*{message}", output), output
    assert not Path("out").exists()


@given(st.floats(1e-300, 1e300), st.sampled_from(["{!r}", '"{!r}"', '" {:.17E} "', "'+{!r}'"]))
def test_a_number_is_read_exactly(number, style):
    assert (
        parse_case(CLEAN.replace("end = 0.4", f"end = {style.format(number)}")).time.end == number
    )


@given(st.integers(0, 9999), st.integers(0, 9999), st.sampled_from(["{},{}", '"{},{}"']))
def test_a_comma_in_a_number_is_never_guessed_at(whole, fraction, style):
    for old in ("end = 0.4", "relaxation_time = 0.5"):
        with pytest.raises(InputError, match="comma"):
            parse_case(CLEAN.replace(old, old[:-3] + style.format(whole, fraction)))


VALUES = [
    "1",
    "-1",
    "0.5",
    "inf",
    "true",
    '""',
    '"x"',
    '"1,5"',
    "[]",
    "[1]",
    "[[1, 2]]",
    "{}",
    "{a = 1}",
    "2026-01-01",
]


@given(
    st.integers(0, CLEAN.count("\n") - 1), st.one_of(st.sampled_from(VALUES), st.text(max_size=8))
)
def test_any_value_on_any_line_is_accepted_or_refused_without_a_traceback(line, value):
    lines = CLEAN.split("\n")
    lines[line] = lines[line].partition("=")[0] + "= " * ("=" in lines[line]) + value
    with suppress(InputError):
        assert meaning(parse_case("\n".join(lines)))["time"]["step"] > 0


@pytest.mark.parametrize(
    "name", ["=1+1", "+a", "-a", "@a", "007", "1e5", "1-2", "NA", "True", "SEPT2", "'a"]
)
def test_a_name_that_a_spreadsheet_would_convert_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"
    assert as_text(f"at {name}") == f"at {name}"
