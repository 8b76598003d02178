"""The engine, run to the end of its input."""

import json

from volstream.daemon.engine.engine import Engine
from volstream.daemon.offline.warming import learn
from volstream.daemon.settings.load import load_settings
from volstream.filters.inputs.events import NO_EVENTS

NO_SLOW_MODELS = [f"{name}.enabled=false" for name in ("range_sv", "two_factor", "inverse_gamma")]


def engine_with(*assignments, history=None, events=NO_EVENTS):
    return Engine(load_settings(assignments=assignments), history, events=events)


def run_to_end(engine, batches):
    messages = [message for batch in batches for message in engine.process(batch)]
    return messages + engine.finish() + [fit.run() for fit in engine.take_fits()]


def of_type(messages, message_type):
    return [json.loads(message.payload) for message in messages if message.type == message_type]


def history_of(batches, settings, days=None):
    """A history from ticks or bars. `days` fill in the days that those do not give."""
    return learn(batches, settings, days or {}).history
