"""Guesses the code page of text that is not Unicode, and words the guess for the user to check."""

from __future__ import annotations

import codecs
import re
import sys
from collections import Counter
from importlib.util import find_spec

from .errors import listing, require

_WESTERN = "cp1252"
_LATIN = [
    *(f"cp{number}" for number in (1250, 1252, 1254, 1257, 1258, 850, 852)),
    *("iso8859-2", "iso8859-15", "mac-roman"),
]
_OTHERS = [
    *(f"cp{number}" for number in (1251, 1253, 1255, 1256, 866, 874, 932, 949)),
    *("koi8-r", "koi8-u", "gb18030", "big5", "euc-jp"),
]
_SCANT_BYTES = 16  # outside ASCII: too few for statistics alone
_CLEAR_LEAD = 1.3  # in confidence
_SCANT_LEAD = 2.0
_WORDS_SHOWN = 5
_BEYOND_ASCII = re.compile(r"[^\0-\x7f]")
_WORD = re.compile(r"[A-Za-z]{0,12}[^\0-\x7f](?:[A-Za-z]|[^\0-\x7f]){0,12}")
_WESTERN_WORD = re.compile(r"[A-ZÀ-ÖØ-ßŠŽŒ]*[a-zß-öø-ÿšžœ]*[ºª]?|[ck]?m[²³]|[¼½¾]")
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f]{3}|\w[^\w\0-\x7f’´–—\xa0\xad·]\w|[ƒ†‡ˆ‰‹›˜¤¦¨¬¯¸¹‚ðþýÐÞÝ]|[a-z][§¿¡]|[œŒ](?![uiUI])"
)
_CONTROLS = re.compile("[\x80-\x9f]")
_KANA = re.compile("[\u3041-\u30f6]")


def _looks_western(sample: bytes) -> bool:
    try:
        text = sample.decode(_WESTERN)
    except UnicodeDecodeError:
        return False
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text))
    return not _NOT_WESTERN.search(text) and all(
        word.isascii() or _WESTERN_WORD.fullmatch(word) for word in words
    )


def _confidences(sample: bytes, code_pages: list[str]) -> dict[str, float]:
    """Best first. Code pages that read the sample alike count as one."""
    require("chardet", "guessing an encoding other than UTF-8, unless --encoding names it,")
    import chardet

    if sys.version_info >= (3, 10):
        found = chardet.detect_all(sample, ignore_threshold=True, include_encodings=code_pages)
    else:  # its chardet takes any Latin code page for the Western one, though never so surely
        found = [guess for guess in chardet.detect_all(sample) if guess["confidence"] > 0.8]
    names = {sample.decode(_WESTERN, "replace"): _WESTERN}
    confidences: dict[str, float] = {}
    for guess in found:
        try:
            name = codecs.lookup(guess["encoding"] or "").name
            text = sample.decode(name)
        except (LookupError, UnicodeError):
            continue
        if not _CONTROLS.search(text):
            confidences.setdefault(names.setdefault(text, name), guess["confidence"])
    return confidences


def likely_code_pages(sample: bytes) -> list[str]:
    """The best guess, if any, and then those that are nearly as likely."""
    is_western = _looks_western(sample)
    if is_western and (sys.version_info < (3, 10) or not find_spec("chardet")):
        return [_WESTERN]
    confidences = _confidences(sample, _LATIN if is_western else _LATIN + _OTHERS)
    best = max(confidences.values(), default=0)
    lead = _SCANT_LEAD if sum(byte > 127 for byte in sample) < _SCANT_BYTES else _CLEAR_LEAD
    names = [name for name, confidence in confidences.items() if lead * confidence >= best]
    if is_western and (_WESTERN in names or not names):
        names.insert(0, _WESTERN)
    # The Chinese code page has kana in the same places, so it reads Japanese without a fault.
    if "euc_jp" in confidences and names[0] == "gb18030":
        text = sample.decode("euc_jp")
        if len(_KANA.findall(text)) > len(_BEYOND_ASCII.findall(text)) / 100:
            names.insert(0, "euc_jp")
    return list(dict.fromkeys(names))


def _telling_words(text: str, other: str = "") -> list[str]:
    """Each brings a new character. Those that the `other` reading has too tell nothing."""
    unseen = Counter(_BEYOND_ASCII.findall(text))
    words = _WORD.findall(text)
    telling: list[str] = []
    for character, _ in unseen.most_common():
        if len(telling) < _WORDS_SHOWN and character not in other + "".join(telling):
            telling.append(next(word for word in words if character in word))
    return telling


def describe(sample: bytes, names: list[str]) -> str:
    """One word that reads well proves little, since code pages share many of their letters."""
    text = sample.decode(names[0], "replace")
    said = f"read as {names[0]}, as in {listing(_telling_words(text))}"
    rival = sample.decode(names[1], "replace") if names[1:] else ""
    words = _telling_words(rival, text)
    if words and all(map(str.isalpha, words)):  # a sign inside a word is no likely reading
        said += f". It may also be {names[1]}, as in {listing(words)}"
    return said
