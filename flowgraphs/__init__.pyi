from .flowgraph import Flowgraph as Flowgraph
from .parallel.graph import ParallelGraph as ParallelGraph
from .status import Status as Status
