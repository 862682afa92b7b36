"""Simulate and fit epidemics on commuter networks.

The public names are listed in __init__.pyi. Each loads on first use, so that
`import pendler` is instant.
"""

import lazy_loader as _lazy_loader

__version__ = "1.1.0"

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
