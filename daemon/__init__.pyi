from .engine.offline import replay as replay
