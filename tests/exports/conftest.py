import pytest

from tests.studies import scenario_study, scheme_study


@pytest.fixture(scope="session")
def scenarios(tmp_path_factory):
    return scenario_study(tmp_path_factory.mktemp("scenarios"))


@pytest.fixture(scope="session")
def edited(tmp_path_factory):
    return scheme_study(tmp_path_factory.mktemp("edited"))
