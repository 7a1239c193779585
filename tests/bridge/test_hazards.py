import os
import re
import sys

import pytest

import pyfwent as fw
from pyfwent.bridge import hazards, settings
from pyfwent.bridge.doctor import doctor
from pyfwent.bridge.process import Child
from pyfwent.bridge.project import Project
from pyfwent.support.clock import Clock

linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux has these faults")


@pytest.fixture
def tree(tmp_path):
    """A folder like Julia's. Its library is a copy of the loaded libstdc++, which `demand` makes newer."""
    import scipy.sparse  # noqa: F401  (it is written in C++)

    if not (loaded := hazards._loaded_libstdcxx()):
        pytest.skip("no libstdc++ is loaded")
    (tmp_path / "tree/bin").mkdir(parents=True)
    (lib := tmp_path / "tree/lib/julia").mkdir(parents=True)
    (lib / "libstdc++.so.6").touch()
    (lib / "libLLVM.so").write_bytes(b"\x7fELF\2\1 cut short")

    def demand(version):
        (lib / "libjulia-internal.so.1").write_bytes(
            loaded[0].read_bytes().replace(b"GLIBCXX_3.4.10\0", version)
        )
        hazards._newest_glibcxx.cache_clear()
        return str(tmp_path / "tree/bin/julia")

    return demand


@linux
@pytest.mark.parametrize(
    ("julia", "openssl", "jll", "named"),
    [
        ((1, 10, 0), (3, 0), "", ""),
        ((1, 10, 1), (3, 0), "", "1.10.3 or later"),
        ((1, 10, 2), (3, 5), "", "1.10.3 or later"),
        ((1, 10, 3), (3, 0), "3.0.16+0", ""),
        ((1, 11, 7), (3, 0), "3.5.1+0", "OpenSSL_jll 3.5 is newer"),
        ((1, 12, 0), (3, 4), "3.5.1+0", "needs a Python with OpenSSL 3.5"),
        ((1, 12, 0), (3, 5), "3.5.1+0", ""),
        ((1, 13, 1), (), "", ""),
    ],
)
def test_the_reported_combinations(julia, openssl, jll, named, monkeypatch):
    monkeypatch.setattr(hazards, "python_openssl", lambda: openssl)
    assert [named in line for line in hazards.reported(julia, jll)] == [True] * bool(named)


@pytest.mark.parametrize(
    ("output", "named"),
    [
        ("Message:/lib64/libstdc++.so.6: version `GLIBCXX_3.4.26' not found (required by", "LD_PRELOAD"),
        ("libcrypto.so.3: version `OPENSSL_3.3.0' not found", "Python's OpenSSL is older"),
        ("libssl.so.3: version `OPENSSL_3.2.0' not found (required by /env/lib/libcurl.so.4)", "libcurl<8.5"),
    ],
)
def test_the_words_of_a_failed_start_are_explained(output, named):
    project = Project("no-julia", "folder")
    assert named in project.explained("it failed", output)
    assert project.explained("it failed", "for another reason") == "it failed"


def test_a_library_that_fails_at_the_start_is_named_and_not_the_end_of_the_backtrace():
    words = "fatal: error thrown\nInitError(mod=:LibCURL_jll, error=...)\nunknown function (ip: 0x7f)"
    child = Child([sys.executable, "-c", f"import sys; sys.exit({words!r})"])
    assert child.wait(Clock(), "")
    assert child.complaint().startswith("InitError(mod=:LibCURL_jll")


@linux
def test_a_crash_is_called_one():
    child = Child(
        [sys.executable, "-c", "import os, sys; print('last', file=sys.stderr); os.kill(os.getpid(), 9)"]
    )
    assert child.wait(Clock(), "")
    assert child.complaint() == "it crashed (Killed)"


@linux
def test_an_old_libstdcxx_is_found_before_the_start(tree):
    assert hazards.old_libstdcxx(tree(b"GLIBCXX_3.4.10\0")) is None
    julia = tree(b"GLIBCXX_3.4.99\0")
    assert re.search(r"up to GLIBCXX_3\.4\.\d\d\), .* needs GLIBCXX_3\.4\.99", hazards.old_libstdcxx(julia))
    assert hazards.preload(julia).endswith("tree/lib/julia/libstdc++.so.6")


@linux
@pytest.mark.julia
def test_doctor_and_the_start_name_them(real, copied, tree, monkeypatch):
    with open(
        julia := tree(b"GLIBCXX_3.4.99\0"), "w", opener=lambda *args: os.open(*args, 0o755)
    ) as launcher:
        launcher.write(f'#!/bin/sh\nexec "{real.julia}" "$@"\n')
    settings.remember("engine", Project(julia, str(copied)))
    with pytest.raises(fw.EngineError, match=r"old libstdc\+\+.*Next: export LD_PRELOAD="):
        fw.detect(fw.states.bell(), engine="julia")
    monkeypatch.setattr(hazards, "CRASHING", [real.julia_version()])
    assert doctor().next_command.startswith("export LD_PRELOAD=")
    assert "reported to crash" in str(doctor())
