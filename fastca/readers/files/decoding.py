"""A text file, compressed or not and in any encoding, as blocks of UTF-8 that end where a row ends."""

import codecs
from collections.abc import Iterator

import numpy as np

from fastca.errors import InputError, warn
from fastca.readers.files.containers import Location

LONGEST_ROW = 16 << 20  # bytes
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def count_lines(block: bytes) -> int:
    """Several times quicker than `bytes.count`."""
    text = np.frombuffer(block, np.uint8)
    return sum(int(np.count_nonzero(text[i : i + (1 << 18)] == ord("\n"))) for i in range(0, text.size, 1 << 18))


def _bytes(location: Location, size: int) -> Iterator[bytes]:
    with location.open("a text file") as file:
        while block := file.read(size):
            # A last byte that is not ASCII may begin a character of UTF-8, or be one of cp1252. The next three tell.
            yield block if block[-1:].isascii() else block + file.read(3)


def _marked_encoding(start: bytes, origin: str) -> str | None:
    if marked := next((encoding for mark, encoding in _MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[:1024:2].count(0), start[1:1024:2].count(0)
    if max(even, odd) > len(start[:1024]) // 8 > min(even, odd) * 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
        warn(f"{origin}: read as {encoding}. The option `encoding` overrides this.")
        return encoding
    return "utf-8" if start.startswith(codecs.BOM_UTF8) else None


def _utf8(location: Location, encoding: str | None, size: int) -> Iterator[bytes]:
    origin = str(location)
    decoder, line = None, 1
    for number, block in enumerate(_bytes(location, size)):
        if number == 0:
            encoding = encoding or _marked_encoding(block, origin)
        if decoder is None and encoding is None and not block.isascii():
            encoding = _guessed_encoding(block, origin)
        if encoding is not None:
            decoder = decoder or codecs.getincrementaldecoder(encoding)()
            try:
                block = decoder.decode(block).encode()
            except UnicodeError as error:
                line += block[: getattr(error, "start", 0)].count(b"\n")
                raise InputError(
                    f"{origin}, line {line}: the text is not valid {encoding}.",
                    "Name its encoding with the option `encoding`.",
                ) from None
        if b"\0" in block:
            raise InputError(
                f"{origin} holds zero bytes, so it is not plain text.",
                "If it is UTF-16 or UTF-32, name that with the option `encoding`; if it is another program's format, "
                "export it as Parquet or CSV.",
            )
        line += count_lines(block)
        yield block.removeprefix(codecs.BOM_UTF8) if number == 0 else block
    if decoder is not None and decoder.getstate()[0]:
        raise InputError(f"{origin}, line {line}: the file is cut off inside a character, or is not {encoding}.")


def _guessed_encoding(block: bytes, origin: str) -> str:
    """For the first block that is not plain ASCII."""
    try:
        codecs.getincrementaldecoder("utf-8")().decode(block)
    except UnicodeDecodeError:
        if block.decode("utf-8", "ignore").isascii():  # If some of it is UTF-8, the rest is damage.
            warn(
                f"{origin} is not UTF-8, and was read as cp1252 (Western Windows). "
                "The option `encoding` overrides this."
            )
            return "cp1252"
    return "utf-8"


def _last_row_end(block: bytes) -> int:
    """Just after the last line break that is outside quotes, or 0 if there is none yet."""
    last = end = block.rfind(b"\n")
    quotes = block.count(b'"', 0, last) if b'"' in block else 0
    for _ in range(1000):
        if quotes % 2 == 0 or end < 0:
            return end + 1
        previous = block.rfind(b"\n", 0, end)
        quotes, end = quotes - block.count(b'"', previous + 1, end), previous
    return last + 1  # With no such break nearby, a stray quote inside a cell has upset the count.


def blocks(location: Location, encoding: str | None, size: int) -> Iterator[bytes]:
    held, bare_returns = b"", None
    for block in _utf8(location, encoding, size):
        if bare_returns is None:
            bare_returns = b"\n" not in block and b"\r" in block[:-1]
        if end := _last_row_end(held):
            yield held[:end]
        held = held[end:] + (block.replace(b"\r", b"\n") if bare_returns else block)
        if len(held) > size + LONGEST_ROW and b"\n" not in held[:LONGEST_ROW]:
            raise InputError(
                f"{location} has a row longer than {LONGEST_ROW >> 20} MiB, the most allowed. Is it a text table?"
            )
    if held := held.removesuffix(b"\x1a"):  # the end-of-file mark of old Windows programs
        yield held
