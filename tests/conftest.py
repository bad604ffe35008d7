import json
import os
import tempfile

import pytest

import jaxeco
from jaxeco.cli.main import main

pytest.register_assert_rewrite("same_model")


def pytest_configure(config):
    """One new cache for a whole run. Workers and subprocesses inherit it, and never see the user's."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jaxeco-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JAXECO_CACHE"] = folder.name


@pytest.fixture(scope="session", autouse=True)
def cache_from_the_start():
    """A command would enable it midway, and tests would then depend on their order."""
    jaxeco.enable_cache()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        if status:
            return printed.err
        return json.loads(printed.out, parse_constant=pytest.fail) if "--json" in arguments else printed.out

    return run
