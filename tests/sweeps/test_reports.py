import csv
import dataclasses

import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

from conn_envs import Results
from conn_envs.harness.records.statistics import distinct, estimate, paired_difference, percentage, summarise

from support import DATA


@pytest.fixture
def results():
    return Results.load(DATA / "results_v1.jsonl")


def test_the_stored_results_of_format_1_open_whole(results):
    assert [(row.label, row.seed) for row in results.rows] == [(c, s) for c in ("pd", "convoy") for s in (0, 1)]
    assert all(row.metrics.time_to_reconnect > 0 and row.lambda2 for row in results.rows)
    assert results.header["options"] == {"dt": 0.1} and results.header["parameters"]["pd"]["goal_gain"] == 0.7


def test_the_stored_results_of_format_2_open_whole():
    results = Results.load(DATA / "results_v2.jsonl")
    assert [(row.label, row.retry) for row in results.rows] == [("pd", False)] * 2 + [("lost", True)] * 2
    assert len({row.scenario_hash for row in results.rows}) == 1 and results.rows[0].versions["daqp"] == "0.11.0"
    assert str(results).count("2 (1 distinct)") == 2


def seeded(row, count, **changes):
    return [dataclasses.replace(row, seed=seed, **changes) for seed in range(count)]


def test_the_stored_results_of_format_3_open_whole():
    rows = Results.load(DATA / "results_v3.jsonl").rows
    assert [(row.label, row.metrics.time_disconnected, row.metrics.longest_outage) for row in rows] == [
        ("pd", 8.0, 8.0),
        ("convoy-local", 8.0, 8.0),
    ]


def test_repeats_of_one_episode_count_once(results):
    pd, convoy = (seeded(results.rows[k], 10, scenario_hash="one map") for k in (0, 2))
    assert summarise(convoy, "team_success")[2:] == pytest.approx(percentage([1.0])[2:])
    for value in (summarise(convoy, "makespan"), paired_difference(convoy, pd, "makespan")):
        assert np.isfinite(value.mean) and np.isnan(value[1:]).all()
    late = dataclasses.replace(convoy[0], metrics=None, error="took longer than 1 s", retry=True)
    assert distinct([late, *convoy[1:]]) == [convoy[1]]
    results.rows = pd + convoy
    assert "1/1" in str(results) and "10/10" not in str(results)


def test_equal_scores_on_other_maps_and_draws_on_one_map_all_count(results):
    maps = [dataclasses.replace(row, scenario_hash=str(row.seed)) for row in seeded(results.rows[2], 10)]
    assert distinct(maps) == maps and len(distinct(seeded(results.rows[2], 10))) == 10
    steady = seeded(results.rows[2], 10, scenario_hash="one map")
    chancy = [dataclasses.replace(steady[0], metrics=results.rows[0].metrics), *steady[1:]]
    assert summarise(chancy, "team_success").mean == pytest.approx(90)
    assert paired_difference(steady, chancy, "success_pct") == pytest.approx(estimate([100.0] + [0.0] * 9))


def test_repeats_are_found_in_format_1_too(results, tmp_path):
    results.header |= {"version": 1, "scenarios": {"map.json": {"starts": [[0, 0]], "goals": [[1, 1]]}}}
    results.rows = seeded(results.rows[2], 3, layout="map.json")
    results.save(tmp_path / "results.jsonl")
    assert len(distinct(Results.load(tmp_path).rows)) == 1


def test_a_negative_clearance_lies_within_its_interval(results):
    value = summarise(results.rows[:2], "min_clearance")
    assert value.low < value.mean < 0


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
    assert r"=cmd\|\[/red] \<b\>\$\\bad{\_}\$ 5% \& \[1](x)\\n" in (tmp_path / "summary.md").read_text("utf-8")
    assert r"\$\textbackslash{}bad\{\_\}\$ 5\% \&" in (tmp_path / "summary.tex").read_text("utf-8")
    assert "[/red]" in str(results) and "\x1b" not in str(results)
    for name in ("summary.png", "lambda2.png"):
        assert np.array(Image.open(tmp_path / name)).std() > 5


def test_every_case_and_label_reaches_the_plots_and_stays_distinct(tmp_path, monkeypatch):
    results, texts = Results.load(DATA / "results_v2.jsonl"), {}
    row = next(row for row in results.rows if row.metrics)
    labels = [f"_{'a long shared start ' * 3}{k}{' and a long shared end' * 3} $x$" for k in range(2)]
    results.rows = [
        dataclasses.replace(row, label=label, layout=f"{'deep/' * 12}map {k}.", lambda2=[])
        for k in range(26)
        for label in labels
    ]

    def note_texts(figure, path, **how):
        texts[len(texts)] = {axes.get_title() for axes in figure.axes}, figure.legends[0].get_texts()
        save(Figure((1, 1)), path, **how)

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", note_texts)
    results.write_reports(tmp_path)
    assert len(texts[0][0] | texts[1][0]) == 26 and len({text.get_text() for text in texts[0][1]}) == 2
    results.rows = results.rows[:2]
    assert (tmp_path / "summary-2.png").exists()
    results.write_reports(tmp_path)
    assert not (tmp_path / "summary-2.png").exists()
    (tmp_path / "summary.png").rename(tmp_path / "summary-2.png")  # a user keeps a copy
    results.write_reports(tmp_path)
    assert (tmp_path / "summary-2.png").exists()
