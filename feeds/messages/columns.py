"""A column of a message as an array, without a Python object for each number."""

import msgspec
import numpy as np

from volstream.filters.core.base import Ints, Records
from volstream.filters.core.jit import kernel

_OPEN, _CLOSE, _COMMA, _POINT, _SPACE, _ZERO, _NINE = b"[],. 09"
# Whole numbers up to 2^53 and powers of ten up to 10^22 are exact as doubles, so their quotient is
# correctly rounded (Clinger, "How to read floating point numbers accurately").
_EXACT = 2**53
_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
_ROOM_FOR_A_DIGIT = (2**63 - 10) // 10

_parse_wholes = msgspec.json.Decoder(int | list[int]).decode
_parse_reals = msgspec.json.Decoder(float | list[float]).decode


def wholes(column: msgspec.Raw) -> Records:
    """A number gives an array of no dimension. Raises msgspec's errors, or OverflowError."""
    plain = _plain_numbers(np.frombuffer(column, np.uint8), False)
    return plain if len(plain) else np.array(_parse_wholes(column), np.int64)


def reals(column: msgspec.Raw) -> Records:
    """As `wholes`."""
    plain = _plain_numbers(np.frombuffer(column, np.uint8), True)
    return plain.view(np.float64) if len(plain) else np.array(_parse_reals(column), np.float64)


@kernel
def _plain_numbers(text: Records, as_reals: bool) -> Ints:
    """The numbers of valid JSON such as `[1.5, 20]`, or with `as_reals` the bits of their doubles.

    Empty for anything else: a sign, an exponent, too many digits, or no array of numbers.
    """
    found = np.empty(len(text) // 2, np.int64)
    doubles, nothing = found.view(np.float64), found[:0]
    if len(text) < 3 or text[0] != _OPEN:
        return nothing
    count, digits, places, has_digit, in_fraction = 0, 0, 0, False, False
    for byte in text[1:]:
        if _ZERO <= byte <= _NINE and digits <= _ROOM_FOR_A_DIGIT:
            digits = 10 * digits + (byte - _ZERO)
            places += in_fraction
            has_digit = True
        elif byte == _POINT and as_reals:
            in_fraction = True
        elif byte in (_COMMA, _CLOSE) and has_digit:
            if not as_reals:
                found[count] = digits
            elif digits <= _EXACT and places < len(_POWERS_OF_TEN):
                doubles[count] = digits / _POWERS_OF_TEN[places]
            else:
                return nothing
            count, digits, places, has_digit, in_fraction = count + 1, 0, 0, False, False
        elif byte != _SPACE:
            return nothing
    return found[:count]
