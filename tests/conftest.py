import json

import pytest

from jaxeco.cli.main import main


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
