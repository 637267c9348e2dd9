"""Each public name's docstring, read as the API reference reads it, and its examples."""

import doctest
import inspect

import griffe
import numpy as np
import pytest

import phasebank
from phasebank import blocks, design, flowgraphs, testing
from support import radio

PUBLIC = {
    name: value
    for package in (phasebank, blocks, design, design.wordlength, flowgraphs, testing)
    for name in package.__all__
    if callable(value := getattr(package, name))
}
NEED_A_RADIO = {"SoapySource", "SoapySink", "SweepSource", "SweepScanner", "RtlPowerSink"}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_every_argument_the_result_and_an_example(name):
    value = PUBLIC[name]
    parsed = griffe.Docstring(value.__doc__ or "").parse("google", warnings=False)
    sections = {section.kind.value: section.value for section in parsed}
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    signature = inspect.Signature() if is_error else inspect.signature(value)
    # The arguments of a plain record are its attributes.
    described = sections.get("parameters") or sections.get("attributes", [])
    names = {entry.name.lstrip("*") for entry in described if entry.description}
    assert set(signature.parameters) <= names
    if "parameters" in sections:
        assert names <= set(signature.parameters)
    if inspect.isfunction(value) and signature.return_annotation not in (None, "None"):
        assert len(sections.get("returns", [])) == 1, "one result, with further lines indented"
    assert {"text", "examples"} <= set(sections)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_holds(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if name in NEED_A_RADIO:
        radio.install()
    names = PUBLIC | {"np": np}
    test = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    assert any(name in example.source for example in test.examples)
    report = []
    failed, tried = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert tried and not failed, "".join(report)
