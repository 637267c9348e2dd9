"""Radios: through the C interface of libSoapySDR 0.8, or an rtl_tcp server."""
