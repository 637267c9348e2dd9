from .flowgraph import Flowgraph as Flowgraph
from .status import Status as Status
