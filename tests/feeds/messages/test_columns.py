"""Columns read straight from their text, beside Python's own JSON parser."""

import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from volstream.feeds.messages.columns import reals, wholes
from volstream.feeds.messages.fast import decode_fast

DECIMALS = st.builds(
    "{}.{}".format, st.integers(0, 2**54), st.text("0123456789", min_size=1, max_size=24)
)
TINY = st.builds(lambda zeros, n: f"0.{'0' * zeros}{n}", st.integers(0, 25), st.integers(0, 2**54))
PRICES = st.integers(0, 10**9).map(lambda n: f"{n / 1e4:.4f}")
ANY = st.floats(allow_nan=False, allow_infinity=False).map(repr)


@given(st.lists(DECIMALS | TINY | PRICES | ANY, max_size=3), st.sampled_from([",", ", ", ",\n"]))
def test_reals_are_rounded_as_python_rounds_them(numbers, comma):
    text = f"[{comma.join(numbers)}]"
    assert reals(msgspec.Raw(text)).tolist() == json.loads(text)


@pytest.mark.parametrize("numbers", [[], [0], [2**53 + 1, 7], [2**63 - 1], [-1, 2], 5])
def test_wholes_keep_every_digit(numbers):
    assert wholes(msgspec.Raw(json.dumps(numbers))).tolist() == numbers


@pytest.mark.parametrize(
    "ids",
    [
        *("[01,2]", "[1 2,3]", "[1,2,]", "[1.5,2]", "[[1],[2]]", '"[1,2]"', "[1,null]", "[-1,2]"),
        *("[1]", "[ ]", f"[1,{2**63}]", f"[1,{2**64 + 1}]", "[" * 100_000),
    ],
    ids=lambda ids: ids[:30],
)
def test_an_odd_column_is_left_to_the_careful_reader(ids):
    def decoded(column):
        payload = f'{{"time":[1700000000,1700000001],"price":[1,2],"id":{column}}}'
        return decode_fast(payload.encode(), "A", None, 10)

    assert decoded("[1,2]").ticks.rows["id"].tolist() == [1, 2]
    assert decoded(ids) is None
