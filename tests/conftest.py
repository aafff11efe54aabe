import os
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    switches = {"measured": "COSIM_DATA", "slow": "COSIM_SLOW"}
    for item in items:
        for marker, variable in switches.items():
            if item.get_closest_marker(marker) and not os.environ.get(variable):
                item.add_marker(pytest.mark.skip(reason=f"{variable} is not set"))


@pytest.fixture(scope="session")
def data_folder():
    return Path(os.environ["COSIM_DATA"]).resolve()


@pytest.fixture
def command(capsys):
    """Run the command line in this process; return its exit status, output and errors."""
    from cosim.cli.main import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return (stop.value.code, *capsys.readouterr())

    return run
