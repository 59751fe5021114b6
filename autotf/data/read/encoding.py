"""Text in any encoding, as UTF-8."""

import codecs
import contextlib
import itertools
import re

from autotf.model.errors import InputError

OPTION = 'encoding="cp1252" (--encoding cp1252)'
SAMPLE_BYTES = 1 << 16
SAMPLE_WORDS = 2000
# Real text holds the odd control character; random bytes are a tenth of them.
MAX_CONTROL_SHARE = 0.02

_MARKS = (  # UTF-32 first: its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949, 950)] + ["gb18030"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")


def to_utf8(data: bytes, label: str, encoding: str | None, notes: list[str]) -> bytes:
    """Recode the text, and refuse what is not text."""
    encoding = encoding or _marked(data)
    if encoding is None:
        _require_text(data, label)
        if data.isascii():
            return data
        encoding = _guess(data, label, notes)
    try:
        recoded = data.decode(encoding).encode().removeprefix(codecs.BOM_UTF8)
    except LookupError:
        raise InputError(f"There is no encoding {encoding!r}. Name one such as {OPTION}.") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Cannot read {label}: line {line} is not valid {encoding}. Mend it, or name the encoding, as in {OPTION}."
        ) from None
    _require_text(recoded, label)
    return recoded


def _marked(data: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero half of each UTF-16 digit."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _require_text(data: bytes, label: str) -> None:
    sample = data[:SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > MAX_CONTROL_SHARE * len(sample):
        raise InputError(f"Cannot read {label}: it is not a CSV, workbook or Parquet file. Save the data as one.")
    if re.match(rb"\s*(<(\?xml|!doctype|html|table)|\[?\s*\{\s*\")", sample, re.IGNORECASE):
        raise InputError(f"Cannot read {label}: it holds HTML, XML or JSON. Save the table as CSV or xlsx.")


def _guess(data: bytes, label: str, notes: list[str]) -> str:
    try:
        data.decode()
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # PC-Axis names its code page. A file that was saved again as UTF-8 keeps the name, so this comes second.
    if declared := re.search(rb'(?m)^CODEPAGE ?= ?"([-\w]+)"', data[:SAMPLE_BYTES]):
        with contextlib.suppress(LookupError, UnicodeError):
            data.decode(declared[1].decode())
            return declared[1].decode()
    # Digits say nothing about a code page, so judge by the words with other than ASCII letters.
    found = re.finditer(rb"[A-Za-z ]{0,40}[\x80-\xff][A-Za-z \x80-\xff]*", data)
    words = b"\n".join(dict.fromkeys(match[0] for match in itertools.islice(found, SAMPLE_WORDS)))
    as_utf8 = words.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - broken >= 2 * broken:
        return "utf-8"  # with stray bytes, which decoding will point out
    encoding = _code_page(words)
    if encoding is None:
        raise InputError(f"Cannot tell the encoding of {label}. Name it, as in {OPTION}.")
    notes.append(f"The file is not UTF-8; read it as {encoding}. If names look wrong, set encoding= (--encoding).")
    return encoding


def _code_page(words: bytes) -> str | None:
    # Accents scattered among plain letters are too little for statistics, and nearly always Western European.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None
