import csv
import dataclasses

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from conn_envs import Results
from conn_envs.harness.statistics import estimate, paired_difference, percentage, summarise

from support import DATA


@pytest.fixture
def results():
    return Results.load(DATA / "results_v1.jsonl")


def test_the_stored_results_of_format_1_open_whole(results):
    assert [(row.label, row.seed) for row in results.rows] == [(c, s) for c in ("pd", "convoy") for s in (0, 1)]
    assert all(row.metrics.time_to_reconnect > 0 and row.lambda2 for row in results.rows)
    assert results.header["options"] == {"dt": 0.1} and results.header["parameters"]["pd"]["goal_gain"] == 0.7


def test_intervals_match_scipy():
    values = [3.0, 9.0, 4.0, 7.5]
    assert estimate(values)[2:] == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))
    wilson = stats.binomtest(9, 10).proportion_ci(method="wilson")
    assert percentage([1.0] * 9 + [0.0])[2:] == pytest.approx((100 * wilson.low, 100 * wilson.high))


def test_differences_are_paired_by_seed_and_failures_count_as_no_success(results):
    pd, convoy = results.rows[:2], results.rows[2:]
    gaps = [b.metrics.makespan - a.metrics.makespan for a, b in zip(pd, convoy, strict=True)]
    assert paired_difference(convoy[::-1], pd, "makespan")[:2] == pytest.approx((np.mean(gaps), np.std(gaps, ddof=1)))
    broken = [convoy[0], dataclasses.replace(convoy[1], metrics=None, error="boom")]
    assert (
        summarise(broken, "success_pct").mean == 50 and summarise(broken, "makespan").mean == convoy[0].metrics.makespan
    )


def test_users_text_stays_text(results, tmp_path):
    label = "=cmd|[/red] <b>$\\bad{_}$ 5% & [1](x)\n\x1b[2J"
    results.rows[:2] = [dataclasses.replace(row, label=label) for row in results.rows[:2]]
    results.write_reports(tmp_path)
    with open(tmp_path / "episodes.csv", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert rows[0]["label"] == "'" + label and float(rows[3]["makespan"]) == results.rows[3].metrics.makespan
    assert r"=cmd\|\[/red] \<b\>\$\\bad{\_}\$ 5% \& \[1](x) " in (tmp_path / "summary.md").read_text("utf-8")
    assert r"\$\textbackslash{}bad\{\_\}\$ 5\% \&" in (tmp_path / "summary.tex").read_text("utf-8")
    assert "[/red]" in str(results) and "\x1b" not in str(results)
    for name in ("summary.png", "lambda2.png"):
        assert np.array(Image.open(tmp_path / name)).std() > 5
