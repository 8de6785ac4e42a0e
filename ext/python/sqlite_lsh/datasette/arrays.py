"""Reads the start of a vector or a bit string, in each form that the extension takes, for show."""

from __future__ import annotations

import re
import struct

_FORMATS = {"float32": "f", "float16": "e", "float64": "d", "int8": "b", "uint8": "B"}
_NPY_FORMATS = dict(
    zip(["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "b1"], "efdbhiqBHIQ?")
)
_NPY_HEADER = re.compile(rb"\x93NUMPY.{4,6}\{'descr': '(.)(..)'[^\n]*\n", re.DOTALL)
_PRINTED = re.compile(r"\ufeff?\s*[a-z.]*[\[({][\s -~]*")
_NUMBER = re.compile(r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|true|false")


def _unpack(data: bytes, code: str, order: str = "<") -> list[float]:
    return list(struct.unpack_from(f"{order}{len(data) // struct.calcsize(code)}{code}", data))


def array_numbers(value: object, text: str) -> list[float] | None:
    """The numbers of a saved or a printed array, where `text` is the value as text."""
    if isinstance(value, bytes) and (header := _NPY_HEADER.match(value)):
        code = _NPY_FORMATS.get(header[2].decode("latin-1"))
        order = ">" if header[1] == b">" else "<"
        return _unpack(value[header.end() :], code, order) if code else None
    if not _PRINTED.fullmatch(text):
        return None
    words = _NUMBER.findall(re.split(r"\]\s*,", text.lower())[0])
    return [float({"true": 1, "false": 0}.get(word, word)) for word in words] or None


def blob_numbers(data: bytes, dtype: str, dims: int | None) -> list[float]:
    if len(data) == 4 * (dims or 0):
        return _unpack(data, "f")
    if dtype == "bfloat16":  # the upper half of a float32
        data = b"".join(b"\0\0" + data[at : at + 2] for at in range(0, len(data) - 1, 2))
    return _unpack(data, _FORMATS.get(dtype, "f"))


def bit_digits(value: object, text: str, bits: int | None) -> str:
    """Hex digits, whatever the form, so that two forms of one value look alike."""
    text = text.strip().lower()
    if bits == 64 and isinstance(value, str) and re.fullmatch(r"\d{17,20}", text):
        value = int(text)
    if isinstance(value, int):
        return f"{value % 2**64:016x}"
    numbers = array_numbers(value, text)
    if numbers and {*numbers} <= {0, 1}:
        text = "".join(str(int(number)) for number in numbers)
    elif isinstance(value, bytes):
        return value.hex()
    elif len(text) != bits or text.strip("01"):
        return text.removeprefix("0x")
    return "".join(f"{int(text[at : at + 4].ljust(4, '0'), 2):x}" for at in range(0, len(text), 4))
