"""Read a user's text file, however it was saved."""

import codecs
import re
from pathlib import Path

from jaxeco.errors import InputError

MAX_BYTES = 1_000_000

_OTHER_SCRIPTS = ("cp1251", "cp1253", "gbk", "cp932", "cp949", "cp950")
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path, kind: str = "model", limit: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give the path of a {kind} file.") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit // 10**6} MB. Is it a {kind} file?")
    text = _decode(data)
    if text is None or "\0" in text or text.startswith(("{\\rtf", "%PDF")):
        raise InputError(f"{path} is not plain text. Save the {kind} as a text file, preferably in UTF-8.")
    return text


def refuse_if_long(text: str) -> None:
    if len(text) > MAX_BYTES:
        raise InputError(f"The model text is longer than the limit of {MAX_BYTES:,} characters.")


def _decode(data: bytes) -> str | None:
    marked = _marked_encoding(data)
    if not marked and (text := _repaired_utf8(data)) is not None:
        return text
    for encoding in [marked] if marked else _code_pages(data):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) // 4:
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    return None


def _code_pages(data: bytes) -> list[str]:
    western = [*(["cp1253"] if _reads_as_greek(data) else []), "cp1252", "cp1250", "latin-1"]
    # Accents stand singly among plain letters. Whole words of upper bytes are another script.
    if not re.search(rb"[\x80-\xff]{4}", data):
        return western
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][^\s]*", data))
    return [match.encoding for match in from_bytes(words, cp_isolation=list(_OTHER_SCRIPTS))] + western


def _repaired_utf8(data: bytes) -> str | None:
    """UTF-8 in which a few bytes were pasted from a code page."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", text))
    if sum(not character.isascii() for character in text) < 3 * stray:
        return None
    return re.sub("[\udc80-\udcff]", lambda m: bytes([ord(m[0]) - 0xDC00]).decode("cp1252", "replace"), text)


def _reads_as_greek(data: bytes) -> bool:
    """Whether a code page's upper letters stand alone in equations, as β does and the é of décès not."""
    code = b" ".join(line.partition(b"#")[0] for line in data.splitlines())
    padded = b" " + code + b" "
    letters = [i for i, byte in enumerate(padded) if byte >= 0xC1 and byte != 0xD7]
    alone = [i for i in letters if not (padded[i - 1 : i].isalpha() or padded[i + 1 : i + 2].isalpha())]
    return 2 * len(alone) > len(letters)
