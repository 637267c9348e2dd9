"""Refusing the options that would have no effect."""

from collections.abc import Collection
from dataclasses import fields
from typing import Any

from ....design.errors import RequestError


def given(options: Any) -> set[str]:
    """The fields of a group of options that are not at their defaults."""
    return {each.name for each in fields(options) if getattr(options, each.name) != each.default}


def refuse(names: Collection[str], needed: str) -> None:
    if names:
        raise RequestError(f"--{min(names).replace('_', '-')} needs {needed}; leave it out")
