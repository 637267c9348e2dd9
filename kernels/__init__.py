"""Compiled loops over arrays and explicit state. Nothing here is public.

Kernels import each other only as `from .module import name`, with any number of dots, at the top
level: the one form that the cache of compiled code follows.
"""
