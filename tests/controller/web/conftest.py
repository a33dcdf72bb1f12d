import pytest

from tests.controller.web.stage import Stage, served
from tests.examples import two_users_plan


@pytest.fixture
def stage():
    return Stage(two_users_plan())


@pytest.fixture
def server(stage):
    with served(stage) as running:
        yield running
