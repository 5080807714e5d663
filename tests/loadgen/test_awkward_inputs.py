"""The files in tests/inputs, through the command line."""

from pathlib import Path

import pytest

from harness import edgefield, results_of

INPUTS = Path(__file__).parents[1] / "inputs"


def simulate(name, capacity, *more):
    return "simulate", "--trace", INPUTS / name, "--capacity", capacity, "--policy", "lru", *more


@pytest.mark.parametrize(
    ("name", "capacity", "more", "requests", "hits"),
    [
        ("comment-header-oversized.csv", "1KiB", (), 6, 2),
        ("no-header-string-ids.csv", 2, (), 5, 1),
        ("op-count.csv", 2, (), 8, 5),
        ("size-changes.tr", "450B", (), 5, 1),
        ("spreadsheet.csv", 2, (), 3, 1),
        ("two-column-key.csv", 2, ("--columns", "key=volume+block"), 4, 1),
        ("byte-ratio.csv", 2, (), 4, 2),
        ("byte-ratio.csv", 2, ("--warmup", 1), 3, 2),
    ],
)
def test_an_awkward_file_gives_the_right_counts(name, capacity, more, requests, hits):
    [result] = results_of(*simulate(name, capacity, *more))
    assert (result["requests"], result["hits"]) == (requests, hits)


@pytest.mark.parametrize(("warmup", "ratio"), [(0, 0.5), (1, 0.909)])
def test_the_byte_hit_ratio_weighs_the_counted_requests_by_size(warmup, ratio):
    [result] = results_of(*simulate("byte-ratio.csv", 2, "--warmup", warmup))
    assert result["byte_hit_ratio"] == pytest.approx(ratio, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "capacity", "words"),
    [
        ("no-sizes.csv", "1MiB", ["a capacity in bytes needs sizes"]),
        ("two-column-key.csv", 2, ["two-column-key.csv", "time", "volume", "block", "--columns"]),
        ("cut-short.oracleGeneral.bin", 2, ["cut-short", "incomplete", "record 3", "byte 48"]),
    ],
)
def test_a_file_that_cannot_serve_exits_2_with_the_cause(name, capacity, words):
    outcome = edgefield(*simulate(name, capacity))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert all(word in outcome.stderr for word in words), outcome.stderr


def test_what_was_recognised_and_left_out_is_said_on_stderr():
    stderr = edgefield(*simulate("op-count.csv", 2, "--json")).stderr
    assert "a CacheLib trace (key=key,size=size,method=op,count=op_count); 8 requests" in stderr
    assert "left out 1 row: 1 with method SET" in stderr


def test_a_bad_row_late_in_a_file_exits_2_with_its_line(tmp_path):
    path = tmp_path / "late.csv"
    path.write_text("time,key,size\n" + "1,some/object,10\n" * 100_000 + "2,a,big\n3,a,10\n")
    outcome = edgefield(*simulate(path, 2))
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "late.csv, line 100002: the size 'big' is no number" in outcome.stderr


@pytest.mark.parametrize(("capacity", "misses"), [(15, 7842), (100, 3545)])
def test_the_nasa_log_gives_its_known_counts(traces, capacity, misses):
    [result] = results_of(*simulate(traces / "nasa.tsv", capacity))
    assert (result["requests"], result["requests"] - result["hits"]) == (9984, misses)
