"""`check_decoding` holds the assertions: sound rows, printable refusals, and the same result from
the fast path, the plain path and a trip through `encode`.
"""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.messages import ISO, MS, TOPICS, TRADES, as_payload, check_decoding

scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8)
anything = st.recursive(
    scalars,
    lambda inner: st.lists(inner) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=4,
)
usual = {
    "time": st.sampled_from([MS, MS * 1000, MS / 1000, ISO]) | st.integers(MS, 3 * MS),
    "price": st.floats(0, 1e6) | st.integers(0, 2**70),
    "symbol": st.sampled_from(["A", "B", ""]),
    "size": st.floats(-1, 1e6) | st.integers(0, 2**70),
    "id": st.integers(0, 2**65),
}


def messages(wrap):
    fields = {name: wrap(values) for name, values in usual.items()}
    required = {name: fields.pop(name) for name in ("time", "price")}
    numbering = {"source": st.text(max_size=2), "seq": st.integers(-1, 2**64)}
    return st.fixed_dictionaries(required, optional=fields | numbering)


ticks = messages(lambda values: values)
columns = st.integers(0, 3).flatmap(
    lambda count: messages(lambda values: st.lists(values, min_size=count, max_size=count))
)


@settings(max_examples=300)
@given(ticks | st.lists(ticks, max_size=3) | columns | messages(lambda values: values | anything))
def test_nearly_right_messages(message):
    check_decoding("ticks/X", as_payload(message))


@given(st.sampled_from(TOPICS), st.binary() | anything)
def test_arbitrary_payloads(topic, message):
    check_decoding(topic, as_payload(message))


@settings(max_examples=150)
@given(st.sampled_from(sorted(TRADES)), st.integers(0, 200), st.integers(0, 9), scalars)
def test_damaged_vendor_messages(name, start, length, value):
    payload = as_payload(TRADES[name])
    damaged = payload[:start] + as_payload(value) + payload[start + length :]
    check_decoding(f"{name}/X", damaged)


@pytest.mark.parametrize(
    ("topic", "payload", "reason"),
    [
        # A float stamp rounded up to the first instant that is not plausible.
        ("ticks/X", b'{"time": 4102444799999999.5}', "absurd_time"),
    ],
)
def test_what_fuzzing_found(topic, payload, reason):
    assert [refusal.reason for refusal in check_decoding(topic, payload).refused] == [reason]
