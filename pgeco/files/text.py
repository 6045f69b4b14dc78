"""Text in whatever encoding an editor or a spreadsheet saved it."""

import codecs
import re

from pgeco.errors import InputError
from pgeco.progress import log

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# What other code pages look like when read as Western: words made of accents, or a symbol inside a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\W\d][£¥¯³¹¼½¾¿][^\W\d]|[^\x00-\x7f]{6}")
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x19]")


def as_utf8(data: bytes, name: str, remedy: str = "Save it again as UTF-8.") -> bytes:
    """The bytes of the file `name` as UTF-8, without a byte-order mark. `remedy` is for a binary file."""
    encoding = next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None)
    is_marked = encoding is not None
    binary = InputError(f"{name} is not text, but a binary file of a kind that is not read here. {remedy}")
    if not encoding and b"\0" in data[:200]:
        # UTF-16 without a mark has a zero beside each Latin letter: after it, or before it.
        zeros_after = data[1:200:2].count(0)
        zeros_before = data[:200:2].count(0)
        encoding = "utf-16-le" if zeros_after > zeros_before else "utf-16-be"
        if "\n".encode(encoding) not in data:
            raise binary
    if not encoding and len(_CONTROLS.findall(data[:1000])) > 3:
        raise binary
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        if is_marked:
            raise InputError(f"{name} is cut short, or is not text. Save it again as UTF-8.") from None
        if encoding:
            raise binary from None
        data = _from_code_page(data, error.start, name).encode()
    if b"\0" in data:
        raise binary
    return data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")


def _from_code_page(data: bytes, first_bad: int, name: str) -> str:
    """Decode text in the likeliest code page. A wrong guess harms only names, since digits are the same in all."""
    import charset_normalizer

    line = data.count(b"\n", 0, first_bad) + 1
    as_far_as_valid = data.decode(errors="ignore")
    valid_bytes = len(as_far_as_valid.encode())
    continuation_bytes = valid_bytes - len(as_far_as_valid)
    if continuation_bytes > len(data) - valid_bytes:  # Most of the letters outside ASCII are good UTF-8.
        raise InputError(f"{name}, line {line}: a character is not UTF-8, as the others are. Type it again.")
    text, encoding = data.decode("cp1252", errors="replace"), "cp1252"
    if "\ufffd" in text or _NOT_WESTERN.search(text):
        best = charset_normalizer.from_bytes(data, cp_isolation=_CODE_PAGES).best()
        if best is None:
            raise InputError(f"{name}, line {line}: the text is in an unknown encoding. Save the file as UTF-8.")
        text, encoding = str(best), best.encoding
    sample = text.split("\n", line)[line - 1].strip()[:80]
    log.warning(
        f"{name} is not UTF-8, so it was read as {encoding}: line {line} is {sample!r}. "
        "If that looks wrong, save the file as UTF-8."
    )
    return text
