import ctypes
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from phasebank.blocks.io.radio import library
from support.radio import install


@pytest.fixture(autouse=True)
def only_our_driver():
    install()


def in_cpp(kind, structures):
    """The C++ type that a ctypes type stands for, leaving out const and opaque pointers."""
    if kind in structures:
        return structures[kind]
    if kind is not None and issubclass(kind, ctypes._Pointer):
        return in_cpp(kind._type_, structures) + "*"
    simple = {None: "void", ctypes.c_char_p: "char*", ctypes.c_void_p: "void*"}
    codes = {"?": "bool", "i": "int", "l": "long", "q": "long long", "d": "double", "L": "size_t"}
    return simple.get(kind) or codes[kind._type_]


def test_signatures_structures_and_constants_agree_with_the_headers(tmp_path):
    structures = {
        library._CRange: "SoapySDRRange",
        library._Kwargs: "SoapySDRKwargs",
        library._ArgInfo: "SoapySDRArgInfo",
    }
    claims = [
        f"fits<{', '.join(in_cpp(kind, structures) for kind in kinds)}>({name})"
        for name, kinds in library.SIGNATURES.items()
    ]
    for structure, name in structures.items():
        claims.append(f"sizeof({name}) == {ctypes.sizeof(structure)}")
        for field, _ in structure._fields_:
            claims.append(f"offsetof({name}, {field}) == {getattr(structure, field).offset}")
    for name, value in vars(library).items():
        if re.fullmatch("[A-Z][A-Z_]+", name) and isinstance(value, int):
            claims.append(f"SOAPY_SDR_{name} == {value}")
    source = tmp_path / "claims.cpp"
    source.write_text(
        """
        #include <SoapySDR/Device.h>
        #include <SoapySDR/Modules.h>
        #include <type_traits>
        using namespace std;
        template <class Ours, class Theirs> constexpr bool same() {
            using T = remove_const_t<Theirs>;
            if constexpr (is_same_v<Ours, void *>) return is_pointer_v<T>;
            else if constexpr (is_pointer_v<Ours> && is_pointer_v<T>)
                return same<remove_pointer_t<Ours>, remove_pointer_t<T>>();
            else if constexpr (is_integral_v<Ours> && is_integral_v<T>)
                return sizeof(Ours) == sizeof(T) && is_signed_v<Ours> == is_signed_v<T>;
            else return is_same_v<Ours, T>;
        }
        template <class... Ours, class Result, class... Arguments>
        constexpr bool fits(Result (*)(Arguments...)) {
            return []<class First, class... Rest>() {
                return same<First, Result>() && (same<Rest, Arguments>() && ...);
            }.template operator()<Ours...>();
        }
        """
        + "".join(f"static_assert({claim});\n" for claim in claims)
    )
    result = subprocess.run(["g++", "-std=c++20", "-fsyntax-only", source], capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


def test_no_folder_of_the_system_is_searched_for_drivers():
    search, length = library.library().SoapySDR_listSearchPaths, ctypes.c_size_t()
    search.restype = ctypes.POINTER(ctypes.c_char_p)
    paths = search(ctypes.byref(length))
    places = [Path(os.fsdecode(path)) for path in paths[: length.value]]
    assert [str(place) for place in places if place.exists()] == library.modules()
    assert not any(place.is_relative_to("/usr") for place in places)


def test_without_the_library_the_error_says_how_to_install_it(monkeypatch, cli):
    monkeypatch.setattr(library, "_names", lambda: ["libNoSuchLibrary.so"])
    monkeypatch.setattr(library, "library", library.library.__wrapped__)
    for words in (["devices"], ["convert", "soapy:driver=testradio", "-o", "out"]):
        outcome = cli(*words)
        assert outcome.status == 1
        assert "apt install libsoapysdr0.8" in outcome.err


def test_another_version_of_the_library_is_refused(monkeypatch, tmp_path):
    old = tmp_path / "old.so"
    code = b'extern "C" const char *SoapySDR_getABIVersion() { return "0.7"; }'
    subprocess.run(["g++", "-shared", "-fPIC", "-x", "c++", "-", "-o", old], input=code, check=True)
    monkeypatch.setattr(library, "_names", lambda: [str(old)])
    with pytest.raises(RuntimeError, match=r"need SoapySDR 0\.8.* is 0\.7"):
        library.library.__wrapped__()


@pytest.mark.parametrize("use", ["", "chunks = source.chunks(); next(chunks)"])
def test_a_script_may_end_with_its_radio_open(use):
    script = "from phasebank.blocks import SoapySource; source = SoapySource('driver=testradio')"
    result = subprocess.run([sys.executable, "-c", f"{script}\n{use}"], capture_output=True)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize(("drivers", "wanted"), [(1, "libSoapySDR.so.0.8-3"), (0, "0.8")])
def test_a_build_from_git_wins_if_it_has_drivers(monkeypatch, tmp_path, drivers, wanted):
    code = f"""
        const char *SoapySDR_getABIVersion() {{ return "0.8-3"; }}
        char **SoapySDR_listModules(long *n) {{ static char *m = "m"; *n = {drivers}; return &m; }}
    """
    others = set(library.SIGNATURES) - {"SoapySDR_listModules"}
    code += "".join(f"void {name}() {{}}" for name in others)
    build = ["gcc", "-shared", "-fPIC", "-x", "c", "-", "-o", tmp_path / "libSoapySDR.so.0.8-3"]
    subprocess.run(build, input=code.encode(), check=True)
    monkeypatch.setattr(library, "_FOLDERS", ("", tmp_path))
    assert library.library.__wrapped__()._name.endswith(wanted)


def test_a_library_without_drivers_says_to_install_one():
    script = "from phasebank.blocks import SoapySource; SoapySource('driver=testradio')"
    bare = os.environ | {"SOAPY_SDR_PLUGIN_PATH": ""}
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, env=bare)
    assert b"SoapySDR has no drivers here, so install one" in result.stderr
