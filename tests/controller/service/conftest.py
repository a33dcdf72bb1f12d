import contextlib

import pytest

from tests.controller.service.sites import Site, running_etcd


@pytest.fixture
def site(tmp_path):
    with contextlib.closing(Site(tmp_path)) as made:
        yield made


@pytest.fixture(scope="session")
def etcd(tmp_path_factory):
    with running_etcd(tmp_path_factory.mktemp("etcd")) as server:
        yield server
