"""Text in any usual encoding, as UTF-8 with lines that end in LF or CRLF."""

import codecs
import re

from xmig._core.cautions import caution
from xmig._core.errors import ReadError
from xmig._io.options import Recognised

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)
}
# What other code pages look like when they are taken for Western European.
_GARBLED = re.compile(
    r"[^\x00-\xffŒœŠšŸŽž–—‘’‚“”„†‡•…‰‹›€™]|[^\x00-\x7f\xa0–—…]{4}|[¤¦¨¬¯¸]|[a-z][À-ÞŽŠŒŸ]|"
    r"[‚„†‡‰‹›¡¢£¥§©±³µ¶¹¼½¾¿×÷™”][a-zà-ÿ]|[a-z][Ÿ³¹±][a-z]|[ýøð].*[òèìù]|[òèìù].*[ýøð]"
)
_UNUSUAL = re.compile("õ(?!e)|ç[b-df-hj-np-tv-z]")
# The letters beyond ASCII of each language, by the code page in which it is written.
_ALPHABETS = {
    "cp1252": ["àâæçéèêëîïìôòœùûüÿäöß", "áàçéèíïñóòúü", "áàâãçéêíóôõúü", "åäöæøéáü", "áæðéíóöøúýþ"],
    "cp1254": ["âçğıİîöşûü"],
    "cp1257": ["āąčēęėģīįķļņšūųž", "äõöšüž"],
    "cp1250": ["ąćęłńóśźż", "áäčďéěíĺľňóôřšťúůýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"],
}
_PUNCTUATION = "\xa0–—‘’“”„«»†‡•·…€£©®°ºª²³¹´"
_ALPHABETS["mac_roman"] = _ALPHABETS["cp850"] = _ALPHABETS["cp1252"]
_OTHERS = "cp1250 cp1251 cp1253 cp1254 cp1257 cp850 cp932 gbk cp949 cp950".split()  # noqa: SIM905


def to_utf8(data: bytes, encoding: str | None, seen: Recognised) -> bytes:
    """Recode text, and record the encoding that it had."""
    seen.encoding = encoding or _declared(data)
    if seen.encoding is not None:
        data = _decode(data, seen.encoding).encode()
    elif re.search(rb"[\x01-\x08\x0e-\x19].*[\x01-\x08\x0e-\x19]", data[:4096], re.DOTALL):
        raise ReadError("This is not text, nor a format that xmig knows. Save it as CSV or xlsx.")
    else:
        data, seen.encoding = _undeclared(data)
    data = data.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if re.search(rb"\r[^\n]", data[:100_000]):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.replace(b"\0", b"") if b"\0" in data else data


def _declared(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    even, odd = data[:400:2], data[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return name
    return None


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise ReadError(f"encoding={encoding!r} is not known. Give one like 'cp1250'.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ReadError(f"Line {line} is not {encoding}. Give the right encoding=.") from None


def _undeclared(data: bytes) -> tuple[bytes, str]:
    if data.isascii() or _is_utf8(data):
        return data, "utf-8"
    text = data.decode(errors="surrogateescape")
    lines = [line for line in text.split("\n") if not line.isascii()][:5000]
    found = dict.fromkeys(re.findall(r"[A-Za-z\x80-\U0010ffff]+", "\n".join(lines)))
    words = [_raw(word) for word in found if re.search("[\udc80-\udcff]", word)]
    encoding, doubtful = _code_page(words, _raw("\n".join(lines[:1000])))
    if doubtful:
        _caution(data, doubtful, encoding)
    return (
        text.translate(_WESTERN) if encoding == "cp1252" else _decode(data, encoding)
    ).encode(), encoding


def _is_utf8(data: bytes) -> bool:
    """Have Arrow check long text, which it does without a copy."""
    if len(data) < 2**18:
        return data.decode(errors="replace").encode() == data
    import pyarrow as pa

    ends = pa.array([0, len(data)], pa.int64()).buffers()[1]
    try:
        pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(data)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogateescape")


def _code_page(words: list[bytes], sample: bytes) -> tuple[str, bytes | None]:
    """Return the likeliest code page and, unless it is plainly Western, a word to check it by."""
    western = [word.decode("cp1252", "replace") for word in words]
    garbled = [at for at, word in enumerate(western) if _GARBLED.search(word)]
    if not re.search("(?i)[áæéíóú]", "".join(western)):  # Icelandic letters, but not its vowels.
        garbled += [at for at, word in enumerate(western) if re.search("[ðýþÐÝÞ]", word)]
    fitting = [name for name in _ALPHABETS if _is_one_language(words, name)]
    if _is_korean(words):
        return "cp949", words[0]
    if not garbled:
        if "cp1252" in fitting and not any(map(_UNUSUAL.search, western)):
            return "cp1252", None
        return "cp1252", max(words, key=lambda word: len(_readings(word)))
    if others := [name for name in fitting if name != "cp1252"]:
        return others[0], words[garbled[0]]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_OTHERS, "cp1252"]).best()
    return best.encoding if best else "cp1252", words[garbled[0]]


def _is_korean(words: list[bytes]) -> bool:
    """Tell Korean, whose syllables all lie in a block where few Chinese words stay throughout."""
    syllables = rb"(?:[\xb0-\xc8][\xa1-\xfe])+"
    latin = all(word.decode("cp1252", "replace").isalpha() for word in words)
    return not latin and all(re.fullmatch(syllables, word) for word in words)


def _is_one_language(words: list[bytes], encoding: str) -> bool:
    text = b" ".join(words).decode(encoding, "replace")
    letters = {each for each in set(text) if not each.isascii() and each not in _PUNCTUATION}
    capitals = "".join(filter(str.isupper, letters))
    if capitals and re.search(f"[a-z][{capitals}]", text):
        return False
    return any(letters <= set(each + each.upper()) for each in _ALPHABETS[encoding])


def _readings(word: bytes) -> dict[str, str]:
    """Return what a word is in each Latin code page of Windows that makes sense of it."""
    readings: dict[str, str] = {}
    for name in ("cp1252", "cp1250", "cp1254", "cp1257"):
        text = word.decode(name, "replace")
        if text.isalpha() and text not in readings.values() and _is_one_language([word], name):
            readings[name] = text
    return readings


def _caution(data: bytes, word: bytes, encoding: str) -> None:
    line = data.count(b"\n", 0, data.find(word)) + 1
    read = word[:40].decode(encoding, "replace")
    others = [f"{text!r} in {name}" for name, text in _readings(word[:40]).items() if text != read]
    aside = f" (it is {', '.join(others)})" if others else ""
    caution(
        "The text is not UTF-8, and does not say which code page it is in. It is read as "
        f"{encoding}, so line {line} has {read!r}{aside}. "
        "Confirm or correct that with encoding=."
    )
