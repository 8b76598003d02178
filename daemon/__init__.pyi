from .archive.library import replay as replay
