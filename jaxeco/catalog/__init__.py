"""The built-in models: one file of model text each, in this folder."""

from pathlib import Path

from jaxeco.errors import InputError, excerpt, suggestion

_FOLDER = Path(__file__).parent


def models() -> dict[str, str]:
    """The name and title of each built-in model."""
    files = sorted(_FOLDER.glob("*.eco"))
    return {file.stem: file.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for file in files}


def text(name: str) -> str:
    if name not in models():
        raise InputError(f"There is no built-in model '{excerpt(name)}'. {suggestion(name, models())}")
    return (_FOLDER / f"{name}.eco").read_text(encoding="utf-8")
