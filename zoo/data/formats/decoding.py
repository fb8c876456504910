"""Bytes to text with plain line ends, or the reason that they are not a text table."""

import codecs
import re
import unicodedata

import numpy as np

from zoo.errors import ZooError, warn
from zoo.runtime import limits

_SAVE = "Save the table as CSV (UTF-8) and read that."
_SIGNATURES = {
    b"%PDF-": ("a PDF", _SAVE),
    b"ARROW1": ("an Arrow or Feather file", "Open it with pandas.read_feather and pass the frame."),
    b"\x89HDF": ("an HDF5 or NetCDF file", "If it is a saved fit, open it with zoo.load."),
    b"SQLite format": ("a database", _SAVE),
    b"\x80\x04\x95": ("a Python pickle", _SAVE),
    b"\x80\x05\x95": ("a Python pickle", _SAVE),
}
_MARKUP = {
    r'\s*(\{\s*["}]|\[\s*[\[{])': "JSON",
    r"\s*<(\?xml|!doctype|html|table)": "a web page or XML",
    r"\{\\rtf": "rich text",
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = bytes([*range(9), *range(14, 26)])
_ABOVE = 100
# Where a character beyond ASCII is at home in a Western word: an accent, punctuation, or a unit's sign.
_SMALL, _CAPITAL = "àáâãäåæçèéêëíîïñòóôõöøùúûüßœ", "ÀÁÂÄÅÆÇÈÉÍÑÓÖØÚÜ"
_AT_HOME = re.compile(
    rf"[{_SMALL}](?![A-Z]{{2}})|(?<![a-z{_SMALL}])[{_CAPITAL}]|[\xa0°µ±²³\xd7]"
    r"|(?<![a-z])[\u2013\u2014\u2018\u2019\u201c]|[\u2013\u2014\u2019\u201d](?![a-z])|\u2019(?=s\b)|(?<=\b[dl])\u2019"
)


def _likely_encoding(content: bytes, refused: str | None) -> str:
    """An encoding to suggest, in which the content is at least text."""
    for encoding in ("utf-8", "cp1250", "cp1251", "cp1252"):
        if encoding != refused and "\ufffd" not in content.decode(encoding, "replace"):
            return encoding
    return "latin-1"


def _name_it(content: bytes, refused: str | None = None) -> str:
    if _marked(content):
        return "The file marks its own encoding, so it is damaged. Save it again, as UTF-8."
    return f'Save it as UTF-8, or name its encoding, as in encoding="{_likely_encoding(content, refused)}".'


def check_encoding(encoding: str | None) -> None:
    """Refuse an `encoding=` that Python does not know."""
    try:
        if encoding is not None:
            "a".encode(encoding)
    except (LookupError, TypeError, ValueError):
        raise ZooError(
            f'encoding={encoding!r} is not a text encoding. Use a name such as "utf-8" or "cp1252".'
        ) from None


def decode(content: bytes, name: str, encoding: str | None) -> str:
    """The file's text, in which labels that look the same are the same."""
    for signature, (kind, fix) in _SIGNATURES.items():
        if content.startswith(signature):
            raise ZooError(f"{name} is {kind}, which the zoo does not read. {fix}")
    controls = _controls(content)
    # Lines are counted before the text is copied; a header and a title may come on top of the rows.
    limits.ROWS.check((controls[ord("\n")] or controls[ord("\r")]) - _ABOVE, name)
    encoding = _marked(content) or encoding or _bare_utf16(content)
    if encoding is None and any(controls[code] for code in _CONTROL):
        _refuse_binary(content, name)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = _plain_line_ends(content[:start].decode(encoding or "utf-8", "replace")).count("\n") + 1
        if encoding is not None:
            raise ZooError(f"{name}, line {line}: this is not {encoding} text. {_name_it(content, encoding)}") from None
        text = _western(content, f"{name}, line {line}")
    if encoding is not None:
        _refuse_binary(text.encode(errors="replace"), name)

    text = tidy(text.rstrip("\x1a"))
    for pattern, kind in _MARKUP.items():
        if re.match(pattern, text, re.IGNORECASE):
            raise ZooError(f"{name} is {kind}, which the zoo does not read. {_SAVE}")
    return text


def starts_plainly(top: bytes) -> bool:
    """Whether the top of a UTF-8 file rules out every kind of file that `decode` refuses."""
    first = uniform(top[:1000].decode(errors="ignore")).lstrip()[:1]
    return first not in ("", "{", "[", "<") and not top.startswith(tuple(_SIGNATURES))


def tidy(text: str) -> str:
    """With plain line ends, and one form of each accent and of the space."""
    text = _plain_line_ends(text)
    return text if text.isascii() else uniform(text)


def _controls(content: bytes) -> list[int]:
    """How often each control character occurs, in one pass."""
    codes, counts = np.frombuffer(content, np.uint8), np.zeros(32, np.int64)
    for start in range(0, len(codes), 2**18):
        part = codes[start : start + 2**18]
        # Nearly always the only ones are line ends, which are quicker to count than to pick out.
        if (ends := np.count_nonzero(part == 10)) == np.count_nonzero(part < 32):
            counts[10] += ends
        else:
            counts += np.bincount(part[part < 32], minlength=32)
    return counts.tolist()


def uniform(text: str) -> str:
    """With one form of each accent and of the space."""
    text = unicodedata.normalize("NFC", text)
    for odd in "\xa0\u2007\u2009\u202f":
        text = text.replace(odd, " ")
    return text.replace("\ufeff", "").replace("\u200b", "")


def _plain_line_ends(text: str) -> str:
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked(content: bytes) -> str | None:
    return next((codec for mark, codec in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)


def _bare_utf16(content: bytes) -> str | None:
    even, odd = content[:2000:2], content[1:2000:2]
    for codec, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > 0.6 * len(high) and low.count(0) < 0.1 * len(low):
            return codec
    return None


def _refuse_binary(content: bytes, name: str) -> None:
    found = [place for code in _CONTROL if (place := content.find(code)) >= 0]
    if found:
        line = len(content[: min(found) + 1].splitlines())
        raise ZooError(
            f"{name}, line {line}: the control character {content[min(found)]:#04x} shows that the file "
            f"is binary or damaged, not a text table. {_SAVE}"
        )


def _western(content: bytes, where: str) -> str:
    """Read what is not UTF-8 in the Western code page, Windows' or the Mac's, in which it looks most like words."""
    first = re.search(rb"[\x80-\xff]", content)
    start = max(first.start() - 10, 0) if first else 0
    pages = ["cp1252", "mac_roman"] if b"\n" in content else ["mac_roman", "cp1252"]
    sample = content[start : start + 2**20]
    page = max(pages, key=lambda page: len(_AT_HOME.findall(sample.decode(page, "replace"))))
    text = content.decode(page, "replace")
    if "\ufffd" in text or re.search(r"[^\x00-\x7f\xa0]{4}", text):
        raise ZooError(f"{where}: the text is neither UTF-8 nor Western European. {_name_it(content)}")
    if not content.decode("utf-8", "ignore").isascii():
        raise ZooError(
            f"{where}: the text is not UTF-8 here, though it is elsewhere in the file. "
            f"Retype that line's accented letters. If the whole file has another encoding: {_name_it(content)}"
        )
    words = (word for word in re.finditer(r"[^ \t\r\n,;|\"]+", text) if not word[0].isascii())
    warn(
        f'{where}: the text is not UTF-8, so it was read as Western European, giving "{next(words)[0]}". '
        f'If that is right, encoding="{page}" silences this; if not, name the encoding in the same way.'
    )
    return text
