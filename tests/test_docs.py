"""Every sample in the README and the manual runs, a page at a time, in an empty folder."""

import importlib.util
import re
import shlex

import pytest
from guarantees import GUARANTEES

from conn_envs import make_controller
from conn_envs.cli import main
from conn_envs.envs.options import RewardWeights, TaskOptions
from conn_envs.harness.records.metrics import Metrics
from conn_envs.scenario.maps.loading import load_map

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
TABLES = sorted((ROOT / "assets/results/tables").glob("*.md"))
EXTRAS = {"crazyflie.md": "pybullet", "export.md": "pybullet", "training.md": "stable_baselines3"}
OTHER_PAPERS = ("orca", "mccst", "lambda2-gradient")
SHORT_SWEEP = ["--seeds", "2", "--num-robots", "4", "--option", "time_limit=0.1"]


def name_of(page):
    """With its folder, as two pages may have one file name."""
    return f"{page.parent.name}/{page.name}" if page != PAGES[0] else page.name


def run_command(words):
    if words[0] == "conn-envs":
        short = ["--seeds", "1", *SHORT_SWEEP[-2:]] if "challenge" in words or "challenge-2" in words else SHORT_SWEEP
        assert main(words[1:] + (short if words[1] == "bench" else [])) == 0, words
    elif words[0] == "python":  # too long for here: test_trainers.py runs the recipes
        assert importlib.util.find_spec(words[2]) if words[1] == "-m" else (ROOT / words[1]).is_file()
    else:  # CI is what runs these
        assert words[0] in ("make", "pip", ".")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
@pytest.mark.slow
def test_samples_run(page, tmp_path, monkeypatch):
    if page.name in EXTRAS and importlib.util.find_spec(EXTRAS[page.name]) is None:
        pytest.skip(f"{EXTRAS[page.name]} is not installed")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    for folder in ("assets", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    names = {}
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE):
        assert language in ("python", "sh", "json", "yaml", "text", "mermaid")
        if language == "python":
            exec(code, names)
        elif language == "json":
            (tmp_path / "my_map.json").write_text(code)
        elif language == "yaml":
            (tmp_path / "your_map.yaml").write_text(code)
            (tmp_path / "your_map.pgm").write_bytes(b"P5 2 1 255\n\x00\xff")
            assert load_map("your_map.yaml").blocked.tolist() == [[True, False]]
        elif language == "sh":
            for line in code.splitlines():
                run_command(shlex.split(line, comments=True))


@pytest.mark.parametrize("page", PAGES + TABLES, ids=name_of)
def test_links_lead_somewhere_and_tables_are_filled(page):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert not re.search(r"<!-- [\w-]+ -->\n<!-- /", text)


def test_the_manual_names_every_option_metric_and_parameter():
    parameters = [type(make_controller(name).parameters).model_fields for name in ("mpc-clf-cbf", "clf-cbf")]
    for page, names in (
        ("environments.md", TaskOptions.model_fields),
        ("envs/navigation.md", RewardWeights.model_fields.keys() - {"strain"}),
        ("envs/clutter.md", ["strain"]),
        ("harness.md", Metrics.__dataclass_fields__),
        ("controllers.md", [name for fields in parameters for name in fields]),
        ("local.md", type(make_controller("mpc-clf-cbf-local").parameters).model_fields.keys() - parameters[0].keys()),
        *(("baselines.md", type(make_controller(name).parameters).model_fields) for name in OTHER_PAPERS),
        ("convoy.md", type(make_controller("convoy").parameters).model_fields),
    ):
        text = (ROOT / "docs" / page).read_text("utf-8")
        assert [name for name in names if f"`{name}`" not in text] == []


@pytest.mark.parametrize("package", ["conn_envs", "conn_envs.training", "controllers", "baselines"])
def test_the_reference_names_all_that_is_public(package):
    text = (ROOT / "docs/reference.md").read_text("utf-8")
    assert [name for name in importlib.import_module(package).__all__ if f"`{name}`" not in text] == []


@pytest.mark.parametrize("guarantee", GUARANTEES, ids=lambda guarantee: guarantee.text)
def test_each_guarantee_names_its_enforcement_and_its_test(guarantee):
    file, _, test = guarantee.test.partition("::")
    assert (ROOT / guarantee.file).read_text("utf-8").count(guarantee.enforcement) == 1
    assert f"def {test}(" in (ROOT / "tests" / file).read_text("utf-8")
