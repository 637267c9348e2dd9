from .allpass import Allpass as Allpass
