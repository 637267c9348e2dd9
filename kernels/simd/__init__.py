"""The SIMD vector type, and the loads, stores and conversions that all kernels share."""
