import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# These run against the clock, or start many programs at once, so no two of them may overlap.
_AGAINST_THE_CLOCK = ("tests/hil/", "tests/host/test_demo.py", "tests/services/test_hub_failures.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(_AGAINST_THE_CLOCK):
            item.add_marker(pytest.mark.xdist_group("clock"))


@pytest.fixture(autouse=True, scope="session")
def private_home(tmp_path_factory):
    """Keeps the commands under test out of the user's own config and state folders."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CONFIG_HOME", str(tmp_path_factory.mktemp("config")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield
