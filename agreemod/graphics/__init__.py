"""All of the matplotlib. These modules draw given numbers and compute no statistic."""

import lazy_loader

# Each name of __init__.pyi is imported on first use, so that only a plot loads matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
