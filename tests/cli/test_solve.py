import json
import re
import subprocess
import sys

import pytest

import splitwood


def test_the_running_example_end_to_end(cli, tmp_path):
    result = cli("solve", "two-users", "--regions", 2, "-o", tmp_path / "plan.json", "--json").json
    assert (result["regions"], result["pairs"]) == (2, 2)
    assert (result["bound"], result["static_bound"]) == pytest.approx((1.1716, 4 / 3), abs=1e-4)
    assert cli("verify", tmp_path / "plan.json", "--json").json["bound"] == pytest.approx(result["bound"])


@pytest.mark.slow
def test_resume_takes_its_pairs_and_paths_from_the_plan(cli, tmp_path):
    plan = tmp_path / "plan.json"
    first = cli("solve", "abilene", "--pairs", "random:6", "--regions", 2, "-o", plan, "--json").json
    second = cli("solve", "abilene", "--resume", plan, "--regions", 5, "-o", plan, "--json").json
    assert second["pairs"] == 6
    assert second["bound"] < first["bound"]


def test_the_seed_chooses_the_pairs():
    def chosen(seed):
        return splitwood.load_problem("abilene", pairs="random:5", seed=seed).pairs

    assert chosen(1) == chosen(1) != chosen(2)


def test_a_set_comes_from_a_file(cli, tmp_path):
    (tmp_path / "set.json").write_text(json.dumps({"upper": [1e7, 1e7]}))
    assert cli("solve", "two-users", "--set", tmp_path / "set.json", "--json").json["bound"] == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.json"], ["missing.json"]),
        (["two-users", "--method", "hybird"], ["did you mean 'hybrid'"]),
        (["two-users", "--regions", "0"], ["--regions must be at least 1"]),
        (["two-users", "--regions", "many"], ["--regions", "many"]),
        (["two-users", "--target", "nan"], ["--target must be a number"]),
        (["two-users", "--search", "quick"], ["--search must be one of best, paper"]),
        (["two-users", "--epsilon", "0.1"], ["--epsilon does not apply to the method hybrid"]),
        (["two-users", "--depth", "2"], ["--depth belongs to --search paper"]),
        (["two-users", "--pairs", "random:99"], ["more than the 5 pairs"]),
        (["two-users", "--paths", "none.json"], ["none.json"]),
        (["two-users", "--set", "surge"], ["give --traffic"]),
        (["two-users", "--set", "hoes"], ["did you mean 'hose'"]),
        (["two-users", "--percentile", "90"], ["--percentile"]),
        (["two-users", "--resume", "none.json"], ["none.json: cannot read"]),
    ],
)
def test_bad_input_gets_one_message_and_leaves_the_old_plan(cli, tmp_path, arguments, words):
    (tmp_path / "plan.json").write_text("old")
    cli("solve", *arguments, "-o", tmp_path / "plan.json").assert_refused(*words)
    assert (tmp_path / "plan.json").read_text() == "old"


def test_a_missing_folder_is_refused_before_the_work(cli, tmp_path):
    outcome = cli("solve", "two-users", "-o", tmp_path / "none" / "plan.json")
    outcome.assert_refused("does not exist")
    assert "bound" not in outcome.err


def test_too_many_pairs_asks_for_a_choice(cli, tmp_path):
    rows = "".join(f"n{node},n{(node + 1) % 82},1G\nn{(node + 1) % 82},n{node},1G\n" for node in range(82))
    (tmp_path / "ring.csv").write_text("source,target,capacity\n" + rows)
    cli("solve", tmp_path / "ring.csv").assert_refused("ring.csv", "6,642 pairs", "--pairs")


def test_help_lists_methods_and_no_argument_among_the_options(cli):
    text = cli("solve", "--help").out
    assert "two-phase" in text
    assert "\n  NETWORK  " not in text


def test_help_loads_no_solver():
    script = (
        "import sys, splitwood.cli.main as m; m.cli(['--help'], standalone_mode=False); print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert {"numpy", "ortools", "eventlet"}.isdisjoint(loaded.split())


def test_the_help_lists_the_main_method_first_and_the_baselines_last(cli):
    section = cli("solve", "--help").out.partition("Methods:")[2].partition("\n\n")[0]
    names = re.findall(r"^  (\S+)", section, re.MULTILINE)
    assert names[:4] == ["hybrid", "oblivious", "blend", "centralized"]
    assert names[-4:] == ["shortest-path", "ecmp", "ecmp-inverse-capacity", "ecmp-optimised"]
