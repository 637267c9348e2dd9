from . import blocks as blocks
from . import design as design
from . import flowgraphs as flowgraphs
from . import testing as testing
from ._channels import extract as extract
from ._channels import merge as merge
from ._channels import split as split
from ._files import calls as calls
from ._files import read as read
from ._files import write as write
from ._pictures import plot as plot
from ._signals import analytic as analytic
from ._signals import demodulate as demodulate
from ._signals import resample as resample
from ._signals import scan as scan
from ._waveform import Gap as Gap
from ._waveform import Waveform as Waveform
from .design.errors import RequestError as RequestError
from .flowgraphs.receiver.receiver import Receiver as Receiver
from .flowgraphs.receiver.sinks import open_sink as open_sink
from .flowgraphs.receiver.sources import open_source as open_source

__version__: str
