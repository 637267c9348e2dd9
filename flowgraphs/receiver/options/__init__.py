"""A receiver's options as frozen values, each declared, documented and checked once.

A field's name is the argument in Python, the key in TOML and the command's flag, and its docstring
is the flag's help. These modules import nothing heavy, so that `--help` is quick.
"""
