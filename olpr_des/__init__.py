"""A discrete-event simulator for accepting and rejecting orders against replenished stock."""

import lazy_loader

__version__ = "0.1.0"

# The public names are in __init__.pyi. Importing them late keeps start-up quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
