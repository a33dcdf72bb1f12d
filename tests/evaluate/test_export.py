import csv
import json

import pytest

from splitwood.protection import protect
from tests.examples import two_users_plan
from tests.plans import AWKWARD_NAMES, affine_plan, renamed, write_plan
from tests.protection.cases import blend_plan, square_plan


def test_csv_has_a_line_for_each_region_and_path(cli, tmp_path):
    lines = cli("export", write_plan(tmp_path), "--conditions", tmp_path / "when.csv").out.splitlines()
    assert lines[0] == "region,source,target,path,nodes,arcs,ratio,weight"
    assert lines[5] == "1,3,4,1,3 > 2 > 4,2 1,0.5,32"
    assert [line.split(",")[-1] for line in lines[7:]] == ["43", "21", "64"]
    assert (tmp_path / "when.csv").read_text().splitlines()[2] == "1,1,3->4,above,10000000.0"


def test_json_is_chosen_by_the_ending_or_the_flag(cli, tmp_path):
    arguments = ("export", write_plan(tmp_path), "--region", 1, "--buckets", 10)
    assert cli(*arguments, "-o", tmp_path / "out.json", "--json").json["regions"] == 1
    exported = json.loads((tmp_path / "out.json").read_text())
    assert exported == cli(*arguments, "--json").json
    assert exported["paths"][1]["nodes"] == ["3", "2", "4"]
    (region,) = exported["regions"]
    assert (region["weights"], region["when"][0][0]["relation"]) == ([5, 5, 10], "above")


def test_affine_flows_are_never_passed_off_as_ratios(cli, tmp_path):
    outcome = cli("export", write_plan(tmp_path, affine_plan()))
    flows = [(line["slope"], line["offset"]) for line in csv.DictReader(outcome.out.splitlines())]
    assert (flows[0], flows[4]) == (("1.0", "0.0"), ("1.0", "-10000000.0"))
    assert "slope * rate + offset" in outcome.err


def exported(outcome):
    return [
        (r["region"], r["path"], r["nodes"], int(r["weight"]))
        for r in csv.DictReader(outcome.out.splitlines())
    ]


def test_down_writes_the_backup_in_the_usual_columns(cli, tmp_path):
    plan = write_plan(tmp_path, protect(square_plan()))
    outcome = cli("export", plan, "--down", "B<->A")
    assert outcome.out.splitlines()[0] == cli("export", plan).out.splitlines()[0]
    assert exported(outcome) == [
        ("backup", "0", "A > B", 0),
        ("backup", "1", "A > C > B", 11),
        ("backup", "2", "A > D > B", 53),
        ("backup", "0", "C > B", 64),
        ("backup", "0", "E > B", 64),
    ]
    (backup,) = cli("export", plan, "--down", "A<->B", "--json").json["regions"]
    assert backup["bound"] == pytest.approx(0.75)
    cli("export", plan, "--down", "A<->X").assert_refused("'A<->X'")


def test_an_unplanned_failure_is_rescaled_and_says_so(cli, tmp_path):
    outcome = cli("export", write_plan(tmp_path, square_plan()), "--down", "A-B", "--down", "E")
    assert exported(outcome) == [("0", "0", "A > B", 0), ("0", "1", "A > C > B", 64), ("0", "0", "C > B", 64)]
    assert "no bound holds" in outcome.err
    assert "such as E->B" in outcome.err
    cli("export", write_plan(tmp_path, affine_plan()), "--down", "3->4").assert_refused("no backup")


def test_a_blend_has_a_split_for_each_surge(cli, tmp_path):
    blend = blend_plan()
    plan, label = write_plan(tmp_path, blend), blend.pairs[1].label
    regions = cli("export", plan, "--json").json["regions"]
    assert [region["region"] for region in regions] == [0, *(pair.label for pair in blend.pairs)]
    (alone,) = cli("export", plan, "--region", label, "--json").json["regions"]
    assert alone["ratios"] == pytest.approx(blend.blend.vertices[1].ratios)
    protected = write_plan(tmp_path, protect(blend))
    assert {line[0] for line in exported(cli("export", protected, "--down", "B<->C"))} == {"backup"}


def test_names_stay_text(cli, tmp_path):
    plan = write_plan(tmp_path, renamed(two_users_plan(), AWKWARD_NAMES))
    cli("export", plan, "-o", tmp_path / "out.csv")
    lines = list(csv.reader((tmp_path / "out.csv").open(newline="")))
    assert lines[3][1:3] == ["'=1+1", "'@[b]x,y"]
    assert not any(cell.startswith(("=", "@")) for line in lines for cell in line)


def test_json_on_standard_output_keeps_control_characters(cli, tmp_path):
    plan = write_plan(tmp_path, renamed(two_users_plan(), AWKWARD_NAMES | {"3": "a\x7f\x1b"}))
    assert cli("export", plan, "--json").json["paths"][0]["source"] == "a\x7f\x1b"


def test_the_plan_is_never_overwritten(cli, tmp_path):
    plan = write_plan(tmp_path)
    cli("export", plan, "-o", plan).assert_refused("overwritten")
