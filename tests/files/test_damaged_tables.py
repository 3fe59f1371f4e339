"""A damaged table or history is read or refused with an InputError, in bounded memory."""

import io
import os
import random
import re
import tracemalloc
import zipfile
from contextlib import suppress

import pytest

from jfatigue.core.errors import InputError
from jfatigue.files.coupons import read_coupon_table
from jfatigue.files.histories import describe_history
from tests.conftest import ROOT

FILES = ROOT / "tests/files"
ROUNDS = int(os.environ.get("JFATIGUE_FUZZ_ROUNDS", 25))
MOST_BYTES = 100_000_000
TOKENS = [b"", b"0", b"-1", b"1e999", b"1e300", b"999999999", b"nan", b'"', b",", b";", b"\n"]
TOKENS += [b"\0", b"\xff", b"#", b">", b" ", b"\t", b"1,234", b"runout", b"(kN)", b"ZZZ9999999"]
TEXTS = {
    "strain.csv": "eps_a (%),Sa (MPa),Sm,tau_a,phase,shear frequency ratio,lg N,Status\n"
    ".8,410,5,0,,1,3.1,failed\n,210,0,90,90,2,7,runout\n",
    "cycles.csv": "# Rainflow\nRange (MPa),Mean (MPa),Count\n400,50,2.5\n200,-30,100\n",
}


def read_tests(path):
    read_coupon_table(path, control="strain" if path.name == "strain.csv" else None).to_csv()


def damaged(data, rng):
    """One to three changes: a token or a number replaced, bytes overwritten, a cut or a copy."""
    for _ in range(rng.randint(1, 3)):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(6)
        tokens = list(re.finditer(rb"[-\d.]+" if kind else rb"[\w.]+", data))
        if kind < 3 and tokens:
            match = rng.choice(tokens)
            new = rng.choice(TOKENS)
            new = new.ljust(len(match[0])) if b"\0" in data else new
            end = match.start() + len(new) if b"\0" in data else match.end()
            data = data[: match.start()] + new + data[end:]
        elif kind == 3:
            data = data[:at] + rng.randbytes(2) + data[at + 2 :]
        elif kind == 4:
            data = data[:at] + data[at + rng.choice([1, 20, len(data)]) :]
        else:
            data = data[:at] + data[max(0, at - 30) :]
    return data


def damaged_inside(data, rng):
    """The same within an archive, whose checksums would otherwise stop every change at the door."""
    archive, result = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    victim = rng.choice([n for n in archive.namelist() if re.search(r"content|sheet\d.xml$", n)])
    with zipfile.ZipFile(result, "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            start = max(content.find(b"<office:body"), content.find(b"<sheetData"), 0)
            if name == victim:
                content = content[:start] + damaged(content[start:], rng)
            copy.writestr(name, content)
    return result.getvalue()


@pytest.mark.parametrize(
    "name, read",
    [
        *[(f"samples/calc.{suffix}", read_tests) for suffix in ("xlsx", "xls", "ods")],
        *[(f"faults/tables/{n}.csv", read_tests) for n in ("runout-sign", "torsion-columns")],
        ("strain.csv", read_tests),
        *[(f"samples/{n}.rsp", describe_history) for n in ("integer", "float")],
        *[(f"faults/histories/{n}", describe_history) for n in ("logger.asc", "labelled.csv")],
        ("cycles.csv", describe_history),
    ],
)
def test_damage_gives_an_input_error(tmp_path, name, read):
    data = TEXTS[name].encode() if name in TEXTS else (FILES / name).read_bytes()
    path, rng = tmp_path / name.rpartition("/")[2], random.Random(name)
    path.write_bytes(data)
    with suppress(InputError):
        read(path)  # This imports what the reader needs, before memory is traced.
    refused = 0
    tracemalloc.start()
    try:
        for _ in range(ROUNDS):
            is_inside = data.startswith(b"PK") and rng.random() < 0.8
            path.write_bytes((damaged_inside if is_inside else damaged)(data, rng))
            try:
                read(path)
            except InputError:
                refused += 1
            assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()
    assert refused > 0
