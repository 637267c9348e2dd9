"""Radios, through the C interface of libSoapySDR 0.8."""
