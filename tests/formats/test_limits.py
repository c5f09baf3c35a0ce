"""Files past the limits are refused by a process whose memory and processor time are capped."""

import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import pytest
from format_samples import workbook

CAPPED_READER = """
import json, resource, sys
import dflow, dflow.formats, openpyxl, psutil
cap = psutil.Process().memory_info().vms + 400 * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
def outcome(path):
    try:
        return repr(dflow.read(path, gravity=True))
    except dflow.InputError as error:
        return error.cause
print(json.dumps([outcome(path) for path in sys.argv[1:]]))
"""
LAUGHS = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(10))


def with_sheet(*pieces):
    """A workbook whose one sheet is this XML."""
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(links=[]))) as plain,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as changed,
    ):
        for name in plain.namelist():
            changed.writestr(name, "".join(pieces) if name.endswith("sheet1.xml") else plain.read(name))
    return saved.getvalue()


def with_rows(rows, prologue=""):
    opening = '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>'
    return with_sheet(prologue, opening, rows, "</sheetData></worksheet>")


CASES = {
    "nodes": (lambda: "p max 99999999999999 1\n", "the limit is 2,147,483,647"),
    "digits": (lambda: f"p max {'9' * 9000} 1\n", "the limit is"),
    "unused nodes": (lambda: "p max 2000000000 1\nn 1 s\nn 2 t\na 1 2 1\n", "may go unused"),
    "arcs": (lambda: "p mcf 2 2000000000 0\na 1 2 1\n", "but there are 1"),
    "pisa": (lambda: "2000000000\n1\n0\n1 2 1 1\n", "may go unused"),
    "repetita": (lambda: "NODES 2000000000\nlabel x y\na 0 0\n", "but there are 1"),
    "tntp": (lambda: "<NUMBER OF NODES> 2000000000\n<END OF METADATA>\n1 2 1 1 1\n", "may go unused"),
    "deep json": (lambda: '{"nodes": ' + "[" * 10**6, "more than 100 deep"),
    "deep gml": (lambda: "graph [ " * 10**5, "more than 100 deep"),
    "deep xml": (lambda: "<graphml>" * 10**5, "more than 100 deep"),
    "entities": (
        lambda: f'<!DOCTYPE graphml [<!ENTITY e0 "ha">{LAUGHS}]><graphml>&e10;</graphml>',
        "entities",
    ),
    "outside entity": (
        lambda: '<!DOCTYPE graphml [<!ENTITY e SYSTEM "0">]><graphml>&e;</graphml>',
        "entities",
    ),
    "gzip": (lambda: gzip.compress(b"\n" * 10**6) * 100, "unpack to more than 32 MB"),
    "large gzip": (lambda: gzip.compress(b"\n" * 10**6) * 10**4, "would need about"),
    "long line": (lambda: "source,target,capacity\n" + "a," * 6 * 10**6, "longer than 10,000,000"),
    "long cell": (lambda: 'source,target,capacity\n"' + "a" * 10**6, "runs past"),
    "workbook": (lambda: with_sheet(" " * 40 * 10**6), "unpack to more than"),
    "far cells": (lambda: with_rows('<row><c r="XFD1"/></row>' * 10**4), "swells"),
    "far row": (lambda: with_rows('<row r="2000000000"/>'), "1,048,576 rows"),
    "workbook entities": (lambda: with_rows("&e10;", f'<!DOCTYPE w [<!ENTITY e0 "ha">{LAUGHS}]>'), "damaged"),
    "gravity": (lambda: "".join(f"{n},{n + 1},1\n" for n in range(10**4)), "would need about 2 GB"),
    "gravity that fits": (lambda: "".join(f"{n},{n + 1},1\n" for n in range(2000)), "3998000 demands"),
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    paths = [folder / str(number) for number in range(len(CASES))]
    for path, (make, _) in zip(paths, CASES.values(), strict=True):
        content = make()
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    command = [sys.executable, "-c", CAPPED_READER, *paths]
    run = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"})
    assert run.returncode == 0, run.stderr
    return dict(zip(CASES, json.loads(run.stdout), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_limit(outcomes, case):
    assert CASES[case][1] in outcomes[case]
