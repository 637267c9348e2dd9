"""Signal blocks, sources and sinks, and the stream model that joins them.

The examples assume `import numpy as np`, and the public names of `phasebank.blocks`,
`phasebank.design`, `phasebank.design.wordlength` and `phasebank.flowgraphs`.
"""

import lazy_loader

# The public names are listed in __init__.pyi and load on first use, so that start-up stays short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
