"""The text of a model's file, whatever its encoding."""

import codecs
import os

from bifkit.errors import FileError, ModelError


def read_text(path: str | os.PathLike[str], most_bytes: int, limit: str) -> str:
    """`limit` is what a refusal calls the greatest size."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None
    if len(data) > most_bytes:
        raise ModelError(f"the model is longer than the limit of {limit}")
    text = _decoded(data).rstrip("\0")
    if "\0" in text:
        raise FileError(f"{path} is not a text file")
    return text


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
