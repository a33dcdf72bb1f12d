import doctest
from pathlib import Path

import pytest

import splitwood
from tests.examples import two_users_plan

PAGE = Path(__file__).parents[2] / "docs" / "api.md"


@pytest.mark.slow
def test_the_examples_print_what_they_show(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(PAGE.read_text().replace("```", ""), {}, "api", None, 0)
    result = doctest.DocTestRunner().run(examples)
    assert result.attempted > 10
    assert not result.failed


@pytest.mark.parametrize("name", splitwood.__all__)
def test_each_public_name_loads_and_is_documented(name):
    assert getattr(splitwood, name).__name__ == name
    assert f"`{name}" in PAGE.read_text()


@pytest.mark.parametrize("name", splitwood.__all__)
def test_each_public_name_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = [
        doctest.DocTestRunner().run(found) for found in doctest.DocTestFinder().find(getattr(splitwood, name))
    ]
    assert sum(result.attempted for result in results)
    assert not any(result.failed for result in results)


@pytest.mark.parametrize("rates", [[1.0], [1.0, -1.0], [1.0, float("nan")], {("4", "3"): 1.0}])
def test_route_refuses_what_is_not_a_matrix_of_the_plan(rates):
    with pytest.raises(splitwood.InputError):
        splitwood.route(two_users_plan(), rates)
