from .library import replay as replay
