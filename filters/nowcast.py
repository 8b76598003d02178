"""A session's variance, estimated before the session is over."""

# Today's pace and the prior count equally once this share of the session's variance is behind us.
_EVEN_SHARE = 0.1


def nowcast(
    realized: float, pace: float, elapsed: float, whole: float, prior: float | None
) -> float:
    """What is realized plus the expected rest, scaled to a regular session.

    `elapsed` and `whole` are the shares of a regular session's variance that the intraday pattern
    gives to the blocks so far and to this session, which is below 1 on a half day. The rest runs
    at a blend of the `prior` level and today's, which `pace` gives as a variance so far. At the
    close this is `realized / whole`.
    """
    level = pace / elapsed
    if prior is not None:
        level += (prior - level) * _EVEN_SHARE / (elapsed + _EVEN_SHARE)
    return (realized + (whole - elapsed) * level) / whole
