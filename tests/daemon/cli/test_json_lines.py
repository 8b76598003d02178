import pytest

from volstream.daemon.cli.json_lines import print_in_bulk
from volstream.daemon.engine.message import Message
from volstream.filters.core.errors import VolstreamError


@pytest.mark.parametrize("count", [0, 1000, 2500])
def test_every_message_before_an_error_is_printed_in_order(capsysbinary, count):
    def messages():
        yield from (Message("bar", "A", n, b"%d" % n) for n in range(count))
        raise VolstreamError("cut short")

    with pytest.raises(VolstreamError, match="cut short"):
        print_in_bulk(messages())
    assert capsysbinary.readouterr().out == b"".join(b"%d\n" % n for n in range(count))
