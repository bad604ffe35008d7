"""The folder that `analyze` writes. Only the unchanged files of an earlier analysis are replaced."""

import hashlib
import importlib.util
import os
from pathlib import Path

from jaxeco.display.typeset.bibliography import as_bibtex
from jaxeco.display.typeset.numbering import cited
from jaxeco.display.typeset.tex import as_latex
from jaxeco.display.typeset.web import as_html
from jaxeco.errors import InputError
from jaxeco.formats.atomic_write import check_writable, write
from jaxeco.output.json_writer import json_chunks
from jaxeco.report import figures, sections
from jaxeco.report.result import Analysis

FORMATS = ["png", "pdf", "svg"]
CHECKSUMS = ".jaxeco-files"
NAMES = [
    "index.html",
    "report.tex",
    "references.bib",
    "report.docx",
    "results.json",
    *(f"figures/{n}.{f}" for n in figures.NAMES for f in FORMATS),
]


def checked_folder(directory: str | os.PathLike[str]) -> Path:
    folder = Path(os.path.expanduser(directory))
    for name in NAMES:
        check_writable(folder / name)
    ours = _own_files(folder)
    for name in NAMES:
        if name not in ours and os.path.lexists(folder / name):
            raise InputError(
                f"'{folder / name}' exists and is not from an analysis, or was changed since. "
                "Move it, or choose another folder."
            )
    return folder


def _own_files(folder: Path) -> dict[str, str]:
    known = _content(folder / CHECKSUMS).decode("ascii", "replace").split()
    found = {name: _checksum(_content(folder / name)) for name in NAMES}
    return {name: checksum for name, checksum in found.items() if checksum in known}


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def writes_word() -> bool:
    return importlib.util.find_spec("docx") is not None


def write_folder(result: Analysis, folder: Path) -> None:
    drawn = figures.rendered(result, FORMATS)
    images, blocks = drawn.files, sections.report(result, drawn.pictures)
    files = {
        f"figures/{name}.{format}": image for format in FORMATS for name, image in images[format].items()
    }
    files["results.json"] = "".join(json_chunks(result)).encode()
    files["report.tex"] = as_latex(blocks).encode()
    files["index.html"] = as_html(blocks, images["png"], result.model.title).encode()
    files["references.bib"] = as_bibtex(cited(blocks)).encode()
    if writes_word():
        from jaxeco.display.typeset.word import as_docx

        files["report.docx"] = as_docx(blocks, images["png"])
    earlier = _own_files(checked_folder(folder))
    # Both sets are listed, so that the folder is still ours if the writing stops halfway.
    write(folder / CHECKSUMS, "\n".join([*earlier.values(), *map(_checksum, files.values())]).encode())
    for name, content in files.items():
        write(folder / name, content)
    for name in earlier.keys() - files.keys():
        (folder / name).unlink(missing_ok=True)
