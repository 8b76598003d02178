"""The error that users are meant to read."""


class VolstreamError(ValueError):
    """Bad input or a bad setting. The message is one line that names the cause and the fix.

    Examples
    --------
    >>> try:
    ...     Ticks.of("SPY", [1381152600464, 1381152601000], [1.0, 2.0, 3.0])
    ... except VolstreamError as error:
    ...     print(error)
    price has 3 values for 2 rows
    """
