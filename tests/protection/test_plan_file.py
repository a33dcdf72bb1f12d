import json

import pytest

from splitwood.planfile import parse_plan, plan_to_json
from splitwood.protection import protect
from tests.protection.cases import square_plan


@pytest.fixture(scope="module")
def content():
    return plan_to_json(protect(square_plan(limits={"max_hops": 3.0}), "nodes"))


@pytest.fixture
def edited(content, tmp_path):
    def write(edit):
        document = json.loads(content)
        edit(document["protection"], document["protection"]["backups"][0])
        (tmp_path / "plan.json").write_text(json.dumps(document))
        return tmp_path / "plan.json"

    return write


def test_backups_are_stored_as_differences_that_a_reader_can_ignore(content):
    assert json.loads(plan_to_json(parse_plan(content))) == json.loads(content)
    document = json.loads(content)
    protection = document.pop("protection")
    assert document == json.loads(plan_to_json(square_plan(limits={"max_hops": 3.0})))
    assert [pair for pair, _ in protection["backups"][0]["changes"]] == [0]


def test_verify_gives_the_figures_of_each_failure(cli, edited):
    plan = edited(lambda protection, backup: None)
    found = cli("verify", plan, "--json").json
    assert found["failure_bound"] == pytest.approx(0.75)
    assert found["protection"]["failures"][0]["bound"] == pytest.approx(0.75)
    outcome = cli("verify", plan, "--verbose")
    assert outcome.status == 0
    assert "1.6 Gbit/s has no path" in outcome.out


def through(arcs):
    def edit(protection, backup):
        protection["paths"].insert(0, [0, arcs])
        backup["changes"] = [[0, [[1, 1.0]]]]

    return edit


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda whole, one: whole.update(failure_bound=0.7), "failure_bound: claims 0.7"),
        (lambda whole, one: one.update(bound=0.7), "link A<->B: bound claims 0.7"),
        (lambda whole, one: one.update(installed_bound=0.75), "installed_bound claims"),
        (lambda whole, one: one.update(first_moment_bound=0.5), "first_moment_bound claims"),
        (lambda whole, one: one.update(first_moment_lost=0), "have no path"),
        (lambda whole, one: one.update(surge_bound=1), "surge_bound claims"),
        (lambda whole, one: one.update(changes=[]), "uses a link that is down"),
        (lambda whole, one: one.update(changes=[[0, []]]), "still connected"),
        (lambda whole, one: one.update(changes=[[0, [[1, 0.1]]]]), "sum to 1"),
        (lambda whole, one: one.update(arcs=[1], changes=[]), "no backup for link A<->B"),
        (lambda whole, one: whole["backups"].pop(), "no backup for node E"),
        (through([2, 3, 6, 8]), "max_hops"),
    ],
)
def test_verify_catches_an_edited_backup(cli, edited, edit, words):
    outcome = cli("verify", edited(edit))
    assert outcome.status == 1
    assert words in outcome.out + outcome.err


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda whole, one: one.update(arcs=[99]), ["backups[0]", "no arc 99"]),
        (lambda whole, one: one.update(changes=[[7, []]]), ["backups[0]", "no pair 7"]),
        (lambda whole, one: one.update(changes=[[0, [[9, 1]]]]), ["A->B has no path 9"]),
        (lambda whole, one: one.update(changes=[[0, [[1, 0.1]]]]), ["backups[0]", "sum to 1"]),
        (lambda whole, one: whole.update(backups=[]), ["protection.backups"]),
        (lambda whole, one: whole.update(level="most"), ["protection.level"]),
        (lambda whole, one: whole["ordinary"].pop(), ["protection.ordinary"]),
        (through([2]), ["protection.paths", "ends at 'C'"]),
    ],
)
def test_a_damaged_backup_is_refused(cli, edited, edit, words):
    cli("export", edited(edit)).assert_refused("plan.json", *words)
