import json
from pathlib import Path

import jsonschema

from benchmarks.disasters import Market, halt, stall, wrong_prices
from benchmarks.extremes import steady_history
from tests.support.engine import NO_SLOW_MODELS, engine_with, run_to_end


def test_messages_of_bad_days_fit_the_schemas_of_format_2():
    market = Market.steady(3, rate=0.2).after(stall(), 1, 600).after(halt(), 1, 18_000)
    ticks = market.after(wrong_prices(), 2, 7350).ticks()
    messages = run_to_end(engine_with(*NO_SLOW_MODELS, history=steady_history()), [ticks])
    assert any(m.type == "daily" and m.fields()["uncertain"] for m in messages)
    for name in {message.type for message in messages} - {"incident", "risk"}:  # which are newer
        schema = json.loads((Path(__file__).parent / "schemas-2" / f"{name}.json").read_text())
        validator, own = (
            jsonschema.Draft202012Validator(schema),
            [m for m in messages if m.type == name],
        )
        for message in own[:: -1 if len(own) < 100 else -4]:
            validator.validate(message.fields())
