"""A stand-in for `Child`."""

import pickle
from concurrent.futures import Future


class AtHand:
    """A `Child` without the second that it takes to start. All still goes through pickle."""

    def __init__(self, make, *arguments):
        self._held = _sent(make)(*_sent(arguments))

    def ask(self, method, *arguments):
        (answer := Future()).set_result(_sent(_sent(method)(self._held, *_sent(arguments))))
        return answer

    def close(self):
        del self._held


def _sent(value):
    return pickle.loads(pickle.dumps(value))
