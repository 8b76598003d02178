"""Dropped ticks: what to do about each kind, for the log, the API and the dashboard alike."""

ROUTINE = ("outside_session", "spike", "sale_condition", "duplicate")  # a sound feed has these too
CURES = {
    "too_deep": "send flatter JSON",
    "malformed": "send JSON in one of the shapes of docs/messages.md",
    "vendor_error": "check the vendor's login and subscription",
    "bad_symbol": "give a short, printable symbol in the message or its topic",
    "absurd_time": "check the publisher's clock, and send epoch time or ISO 8601 with a zone; give "
    "a simulation a symbol of its own",
    "bad_price": "send a finite price above zero, or name its field in input.mappings",
    "bad_size": "send a number, or leave the size out",
    "bad_spread": "if this is frequent, check that bid and ask are not swapped",
    "sale_condition": "this is normal: the vendor flagged these trades as off the market",
    "late": "the timer adapts to a slow feed by itself; for ticks out of order raise "
    "blocks.lateness; to load older ticks, or if the clock is wrong, use another symbol or "
    "`volstream forget` this one",
    "block_full": "raise blocks.max_open_ticks",
    "odd_bar": "a lone bar was longer than this symbol's blocks; give each length of bar a symbol "
    "of its own",
    "symbol_limit": "raise max_symbols, or set state.expire_days",
    "outside_session": "if the market is open then, change --calendar, or check the stamps' zone",
    "duplicate": "if they are distinct trades, send distinct ids",
    "spike": "if the prices were real, raise cleaning.spike_threshold",
}
