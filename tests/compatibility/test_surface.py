from tests.compatibility.surface import released, surface


def test_nothing_released_is_gone_and_nothing_is_released_by_accident():
    before, current = released(), surface()
    assert not before - current
    assert not current - before, "if that is meant: python -m tests.compatibility.surface"
