"""From a file's bytes to UTF-8 text with plain line ends."""

import codecs
import re

from analysis.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "mac_roman"]
_CODE_PAGES += ["cp850", "cp932", "gb18030", "big5", "cp949", "koi8_r"]


def as_utf8(data: bytes, name: str, encoding: str | None, words: list[str]) -> tuple[bytes, str | None]:
    """The text, and the code page if it had to be guessed. `words` are known to be in it, which helps the guess."""
    guessed = None
    encoding = next((marked for mark, marked in _MARKS if data.startswith(mark)), encoding) or _unmarked(data)
    if encoding is None:
        encoding = guessed = _code_page(data, words)
    try:
        if encoding != "utf-8" or not data.isascii():
            data = data.decode(encoding).replace("\ufeff", "").encode()
    except LookupError:
        raise InputError(f'{name}: encoding = {encoding!r} is unknown. Try "utf-8" or "cp1252".') from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{name}, line {line}: the text is not valid {encoding}. Mend it, or save the file as UTF-8."
        ) from None
    data = data.rstrip(b"\x1a\x00")
    if b"\x00" in data:
        line = data.count(b"\n", 0, data.index(b"\x00")) + 1
        raise InputError(
            f"{name}, line {line}: a NUL byte, so this is not plain text, or is damaged. "
            "Save the table again, as CSV for example."
        )
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data, guessed


def _unmarked(data: bytes) -> str | None:
    """The Unicode encoding that the bytes themselves show, if any."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < len(head) / 50:
        return "utf-16-be" if even > odd else "utf-16-le"
    if data.isascii() or _decoded(data, "utf-8") is not None:
        return "utf-8"
    # UTF-8 with a stray byte is damaged, not another encoding: a code page would garble all its other accents.
    accented = re.sub("[\x00-\x7f]+", "", data.decode("utf-8", "replace"))
    return "utf-8" if accented.count("\ufffd") <= len(accented) / 3 else None


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def _code_page(data: bytes, words: list[str]) -> str:
    """The code page that spells most of the known words. Among equals, Windows' Western one if it reads well."""
    from charset_normalizer import from_bytes

    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:500])
    likely = [page for match in from_bytes(sample, cp_isolation=_CODE_PAGES) for page in match.could_be_from_charset]
    ranked = dict.fromkeys(sorted(likely, key=lambda page: page != "cp1252") + _CODE_PAGES + ["latin-1"])
    texts = {page: text.casefold() for page in ranked if (text := _decoded(sample, page)) is not None}
    accented = [word.casefold() for word in words if not word.isascii()][:200]
    return max(texts, key=lambda page: sum(word in texts[page] for word in accented))
