"""What knowing the error costs: today's sweeps beside those of the first release, which had no estimates.

The release is built from the repository's history, unless COFACTOR_RELEASE names a folder that holds it.
"""

import os
import pickle
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from circuits import CASES, Case, ladder, tree
from klu import matrices

RELEASE = "f7f2e46"
ROOT = Path(__file__).resolve().parents[1]
SECONDS = 4  # of each race, which has at least three rounds

# Their outputs need more than the probe, or their pivots are no plain chain.
OTHERS = {
    "tree": Case(tree, 512, 1e9, ("v(n4999)",)),
    "stop band": Case(ladder, 1000, 1e9, ("v(n1000)",)),
    "far crosstalk": CASES["bus"]._replace(probes=("v(n0_500)", "v(n1_500)", "v(n4_500)", "v(n7_500)")),
    "long ladder": Case(lambda: ladder(10_000), 1000, 10e6, ("v(n10000)",)),
}

# Takes a job's arguments, and then times it whenever it is asked to.
SERVER = """
import pickle, sys, time
import numpy as np
import cofactor as cf

def take():
    return pickle.load(sys.stdin.buffer)

kind, *arguments = take()
if kind == "ac":
    text, freq, probes, options = arguments
    circuit = cf.parse(text)
    run = lambda: list(cf.ac(circuit, freq, probes, threads=1, **options).values())
else:
    parts, weights, b, rows = arguments
    family = cf.MatrixFamily(parts)
    run = lambda: family.solve(weights, b, rows=rows, threads=1)
run()
while take():
    start = time.perf_counter()
    x = run()
    pickle.dump((time.perf_counter() - start, np.array(x)), sys.stdout.buffer)
    sys.stdout.flush()
"""


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    if folder := os.environ.get("COFACTOR_RELEASE"):
        return folder
    work = tmp_path_factory.mktemp("release")
    archive = ["git", "-C", ROOT, "archive", "--prefix=release/", "-o", work / "release.tar.gz", RELEASE]
    if subprocess.run(archive, check=False).returncode:
        pytest.skip("the repository's history is not here")
    install = ["pip", "install", "-q", "--no-deps", "--target", work / "site", work / "release.tar.gz"]
    subprocess.run([sys.executable, "-m", *install], check=True)
    return str(work / "site")


def send(server, message):
    pickle.dump(message, server.stdin)
    server.stdin.flush()


def speed(release, ours, theirs):
    """The median over the rounds of the release's time over ours. Both run on one processor, in turn."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command, ratios, spent = [sys.executable, "-c", SERVER], [], 0
    with (
        subprocess.Popen(command, **pipes) as new,
        subprocess.Popen(command, env=os.environ | {"PYTHONPATH": release}, **pipes) as old,
    ):
        for server, job in ((new, ours), (old, theirs)):
            os.sched_setaffinity(server.pid, {max(os.sched_getaffinity(0))})
            send(server, job)
        while spent < SECONDS or len(ratios) < 3:
            answers = [send(server, True) or pickle.load(server.stdout) for server in (new, old)]
            (now, found), (then, expected) = answers
            ratios.append(then / now)
            spent += now + then
        for server in (new, old):
            send(server, False)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-280)
    return statistics.median(ratios)


def sweep_speed(release, case):
    job = "ac", case.netlist(), case.freq, case.probes
    return speed(release, (*job, {"method": "direct"}), (*job, {}))


@pytest.mark.parametrize("name", CASES)
def test_solve_keeps_nine_tenths_of_its_speed(name, release, report):
    case = CASES[name]
    g, c, b, rows = matrices(case.netlist(), case.probes)
    job = "solve", [g, c], np.column_stack([np.ones(case.points), 2j * np.pi * case.freq]), b, rows
    report("the release / ours", ratio := speed(release, job, job))
    assert ratio >= 0.9


@pytest.mark.parametrize("name", CASES)
def test_ac_keeps_four_fifths_of_its_speed(name, release, report):
    report("the release / ours", ratio := sweep_speed(release, CASES[name]))
    assert ratio >= 0.8


@pytest.mark.parametrize("name", OTHERS)
def test_no_other_shape_is_ten_times_slower(name, release, report):
    report("the release / ours", ratio := sweep_speed(release, OTHERS[name]))
    assert ratio >= 0.1
