from .parallel.graph import ParallelGraph as ParallelGraph
from .runtime.flowgraph import Flowgraph as Flowgraph
from .runtime.status import Status as Status
from .web.server import WebServer as WebServer
