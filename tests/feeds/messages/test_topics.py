import itertools

import pytest
from paho.mqtt.client import topic_matches_sub

from volstream.feeds.messages.topics import is_filter, wildcard_levels


def joined(levels):
    return ["/".join(some) for n in (1, 2, 3) for some in itertools.product(levels, repeat=n)]


FILTERS = [text for text in joined("ab+#") if is_filter(text)]
TOPICS = [*joined("abc"), "a/b/c/a", "a/", "/a"]


def test_matching_agrees_with_paho():
    for topic_filter, topic in itertools.product(FILTERS, TOPICS):
        matches = wildcard_levels(topic_filter, topic) is not None
        assert matches == topic_matches_sub(topic_filter, topic), (topic_filter, topic)


def test_a_filter_within_another_takes_no_further_topic():
    pairs = [pair for pair in itertools.product(FILTERS, FILTERS) if wildcard_levels(*pair)]
    assert ("a/#", "a/+/#") in pairs
    for (wide, narrow), topic in itertools.product(pairs, TOPICS[::5]):
        assert topic_matches_sub(wide, topic) or not topic_matches_sub(narrow, topic)


@pytest.mark.parametrize("text", ["", "a#", "#/a", "#/#", "a/b+", "a\0"])
def test_what_is_not_a_filter(text):
    assert not is_filter(text)
