from .flowgraph import Flowgraph as Flowgraph
