import os

from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")  # no test opens a real window on a desktop
