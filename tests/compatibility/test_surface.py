from tests.compatibility.surface import RELEASED, surface


def test_nothing_released_is_gone_and_nothing_is_released_by_accident():
    released, current = set(RELEASED.read_text().splitlines()), surface()
    assert not released - current
    assert not current - released, "if that is meant: python -m tests.compatibility.surface"
