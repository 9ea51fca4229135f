"""From results to a data frame, a plot and a table that compiles."""

import dataclasses
import itertools
import runpy
import shutil
import subprocess

import numpy as np
import pytest
from matplotlib.figure import Figure

from conn_envs import Metrics, Results
from conn_envs.sweeps.reports.factors import MEASURES
from conn_envs.sweeps.reports.summary import write_tables

from support import DATA, ROOT, needs

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")


def made_up(labels=("a", "b"), gains=(1, 2), radii=(30, 40)):
    """The first label has the gains. Success is 10 gain + seed, and makespan radius + gain + seed."""
    stored = Results.load(DATA / "results_v3.jsonl")
    first, rows = stored.rows[0], []
    arms = [(labels[0], {"gain": gain}) for gain in gains] + [(label, {}) for label in labels[1:]]
    for radius, (label, varied), seed in itertools.product(radii, arms, range(3)):
        gain = varied.get("gain", 0.5)
        metrics = dataclasses.replace(first.metrics, success_pct=10 * gain + seed, makespan=radius + gain + seed)
        changes = {"varied_options": {"comm_radius": radius}, "varied_parameters": varied, "scenario_hash": str(seed)}
        rows.append(dataclasses.replace(first, row=len(rows), label=label, seed=seed, metrics=metrics, **changes))
    return Results(stored.header | {"planned": len(rows)}, rows)


def compile_page(folder, *names, document=r"\documentclass[twocolumn]{article}"):
    body = "".join(rf"\input{{{name}}}" for name in names)
    (folder / "page.tex").write_text(rf"{document}\usepackage{{booktabs}}\begin{{document}}Text.{body}\end{{document}}")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "page"], cwd=folder, capture_output=True)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0 and "Overfull" not in log and "too large" not in log, log[-3000:]


def test_every_metric_has_a_heading():
    assert MEASURES.keys() == Metrics.__dataclass_fields__.keys()


@needs("pandas")
def test_a_data_frame_has_what_was_varied_and_counts_a_failure_as_no_success():
    results = made_up()
    results.rows[0] = dataclasses.replace(results.rows[0], metrics=None, error="bug")
    frame = results.to_pandas()
    assert len(frame) == 18 and frame.groupby(["comm_radius", "gain"]).makespan.mean()[40, 2] == 43
    assert frame.gain.isna().sum() == 6 and frame.success_pct[0] == 0 and np.isnan(frame.makespan[0])


def test_the_best_of_each_task_is_bold_whichever_way_is_better():
    lines = [line for line in made_up().to_latex(["success_pct", "makespan"]).splitlines() if line[:2] == "30"]
    assert lines == [
        r"30 & a & 1 & 11.0 $\pm$ 1.0 & 32.0 $\pm$ 1.0 \\",
        r"30 & a & 2 & \textbf{21.0 $\pm$ 1.0} & 33.0 $\pm$ 1.0 \\",
        r"30 & b & -- & 6.0 $\pm$ 1.0 & \textbf{31.5 $\pm$ 1.0} \\",
    ]


def test_labels_are_text_unless_given_as_latex():
    results = made_up([r"\input{x} $α$ 5%", "b"])
    text = results.to_latex("makespan", latex={"b": r"\textsc{B}", "gain": "$k$"})
    assert r"\textbackslash{}input\{x\} \$$\alpha$\$ 5\%" in text and r"\textsc{B}" in text and "& $k$ &" in text
    assert "<script>" not in made_up(["<script>", "b"])._repr_html_() and len(repr(results)) < 80
    for arguments, message in (({"metrics": ["sucess_pct"]}, "'success_pct'"), ({"latex": {"gian": ""}}, "'gain'")):
        with pytest.raises(ValueError, match=f"did you mean {message}"):
            results.to_latex(**arguments)


@needs_latex
@pytest.mark.slow
@pytest.mark.parametrize(
    "results",
    [
        made_up(),
        made_up(["examples/my_controller.py:ShieldedPd,gain=1.5,delay=0.3,observe_wind=true", "W" * 90]),
        made_up(["αβΓΩ≤∞ é ç ą 中文 😀 x² a--b [1] ~^_&#", "Σ\nΑ"], gains=range(1, 6), radii=range(30, 50)),
    ],
    ids=["plain", "wide", "odd and long"],
)
def test_tables_fit_a_page(results, tmp_path):
    results.to_latex(["success_pct"], tmp_path / "one.tex")
    results.to_latex(list(MEASURES), tmp_path / "all.tex")
    write_tables(results, tmp_path)
    compile_page(tmp_path, "one", "all", "summary")


def test_a_plot_has_a_line_for_each_other_thing_and_a_level_one_for_a_reference():
    axes = made_up().plot("gain", "makespan", Figure().subplots())
    lines = {line.get_label(): list(line.get_ydata()) for line in axes.lines if line.get_label()[0] != "_"}
    assert lines == {
        "a, comm_radius=30": [32, 33],
        "b, comm_radius=30": [31.5, 31.5],
        "a, comm_radius=40": [42, 43],
        "b, comm_radius=40": [41.5, 41.5],
    }
    assert made_up().plot(ax=Figure().subplots()).get_xlabel() == "comm_radius"
    with pytest.raises(ValueError, match="did you mean 'gain'"):
        made_up().plot("gian")


def test_equal_runs_get_no_interval():
    assert "± 0.0" in (text := str(made_up())) and "± 0.0 [" not in text and "± 1.0 [" in text


@pytest.mark.slow
def test_the_tutorial_goes_from_a_failure_to_a_figure_and_a_table(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples/tutorial.py"))["main"](str(tmp_path), seeds=2)
    said = capsys.readouterr().out
    assert "hit obstacle" in said and "went out of range" in said and "The tuned team arrives" in said
    assert all((tmp_path / name).stat().st_size > 5_000 for name in ("figure.pdf", "tuning.pdf"))
    assert len(Results.load(tmp_path).rows) == 14 and r"\textbf" in (tmp_path / "table.tex").read_text()
    if shutil.which("pdflatex"):
        compile_page(tmp_path, "table")
