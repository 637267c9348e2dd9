"""Compiled loops over arrays and explicit state. Nothing here is public.

Kernels import each other only as `from .name import`, the one form that the cache of compiled code
follows, so this folder stays flat.
"""
