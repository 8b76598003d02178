"""A config file as editors and chat windows leave it."""

import pytest

from tests.support.files import save
from volstream.daemon.settings.load import load_settings
from volstream.filters.core.errors import VolstreamError

CONFIG = '# For the café desk\ncalendar = "XLON"\n[blocks]\nlateness = 2.5\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    settings = load_settings(save(tmp_path, CONFIG.replace("\n", line_end).encode(encoding)))
    assert (settings.calendar, settings.blocks.lateness) == ("XLON", 2.5)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('history.file = "café.csv"'.encode("cp1252"), "line 2: not UTF-8"),
        ("```toml", "line 2.*code fence"),
        ('calendar =\u00a0"XLON"', "no-break"),
        ("calendar = \u201cXLON\u201d", "curly quotes"),
        (r'history.file = "C:\data\spy.csv"', "single quotes"),
        ("blocks.lateness = 2,5", "decimal point"),
        ("alerts.enabled = True", "lower case"),
        ("calendar = XLON", "text in quotes"),
    ],
)
def test_slips_are_named(tmp_path, line, message):
    line = line if isinstance(line, bytes) else line.encode()
    with pytest.raises(VolstreamError, match=message):
        load_settings(save(tmp_path, b"# Settings\n" + line))
