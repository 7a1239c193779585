"""Combinations of Julia, OpenSSL and libstdc++ that are known to fail. `docs/julia.md` has the sources."""

import functools
import os
import re
import shlex
import shutil
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

Version = tuple[int, ...]

CRASHING = ((1, 10, 1), (1, 10, 2))
OPENSSL_FROM = (1, 12)  # the first Julia that has an OpenSSL of its own
ITS_OPENSSL = (3, 5)
LIBSTDCXX = "libstdc++.so.6"
USERS_OF_LIBSTDCXX = ("libjulia-internal.so*", "libjulia-codegen.so*", "libLLVM*.so*")
MAPS = Path("/proc/self/maps")
DYNAMIC_SYMBOLS = 11  # the type of an ELF section; it links to the section with the names


def reported(julia: Version, openssl_jll: str = "") -> list[str]:
    """What others have seen fail with this Julia and this Python. Some builds work, so none is refused."""
    found, name, ours = [], f"Julia {dotted(julia)}", python_openssl()
    if julia in CRASHING and sys.platform == "linux":
        found.append(
            f"the official builds of {name} are reported to crash under juliacall; if this one does, take "
            "Julia 1.10.3 or later"
        )
    if ours and julia >= OPENSSL_FROM and ours < ITS_OPENSSL:
        found.append(
            f"{name} needs a Python with OpenSSL {dotted(ITS_OPENSSL)} or later, and this one has "
            f"{dotted(ours)}; take Julia 1.10 or 1.11, or a Python from conda-forge"
        )
    elif ours and ours < (theirs := tuple(map(int, re.findall(r"\d+", openssl_jll)[:2]))):
        found.append(
            f"the project's OpenSSL_jll {dotted(theirs)} is newer than Python's OpenSSL {dotted(ours)}, and "
            "may not load beside it; pin it to Python's version"
        )
    return found


def named_in(output: str, julia: str) -> list[str]:
    """The causes that the words of a failed start point to."""
    found = []
    if re.search(r"(GLIBCXX|CXXABI)_[\d.]+' not found", output):
        found.append(f"an old libstdc++ was loaded before Julia's and lacks its GLIBCXX: {preload(julia)}")
    if re.search(r"OPENSSL_[\d.]+' not found \(required by .*libcurl", output):
        found.append(
            "Julia's libcurl needs a newer OpenSSL than Python's: for a Julia from conda-forge, install "
            "'libcurl<8.5' beside it, or take its Python too"
        )
    elif re.search(r"OPENSSL_[\d.]+' not found|Unsatisfiable .* OpenSSL_jll", output):
        found.append(
            "Python's OpenSSL is older than the one that Julia wants: take Julia 1.10 or 1.11 with an "
            "OpenSSL_jll no newer than Python's, or a Python from conda-forge"
        )
    return found


def old_libstdcxx(julia: str) -> str | None:
    """Why Julia cannot load into this process. It would end Python without an exception, so we look first."""
    needed = _glibcxx(file for pattern in USERS_OF_LIBSTDCXX for file in _libraries(julia, pattern))
    loaded = _loaded_libstdcxx() if needed else []
    if not (offered := _glibcxx(loaded)) or offered >= needed:
        return None
    return (
        f"Python has loaded an old libstdc++ ({loaded[0]}, up to GLIBCXX_{dotted(offered)}), and this Julia "
        f"needs GLIBCXX_{dotted(needed)}; Python must start with Julia's"
    )


def preload(julia: str) -> str:
    """The command after which Python starts with Julia's libstdc++."""
    own = next(iter(_libraries(julia, LIBSTDCXX)), f"JULIA_FOLDER/lib/julia/{LIBSTDCXX}")
    return f"export LD_PRELOAD={shlex.quote(str(own))}"


def python_openssl() -> Version:
    try:
        import ssl
    except ImportError:  # a Python without it has none to clash
        return ()
    return ssl.OPENSSL_VERSION_INFO[:2]


def dotted(version: Version) -> str:
    return ".".join(map(str, version))


@functools.cache
def _libraries(julia: str, pattern: str) -> tuple[Path, ...]:
    """Those in the tree of the executable. juliaup's launcher stands outside the tree, and has none."""
    lib = Path(os.path.realpath(shutil.which(julia) or julia)).parent.parent / "lib"
    return (*lib.glob(f"julia/{pattern}"), *lib.glob(pattern))


def _loaded_libstdcxx() -> list[Path]:
    with suppress(OSError):  # only Linux has the file, and only Linux has the trouble
        pattern = rb"(/.*/" + re.escape(LIBSTDCXX.encode()) + rb"[.\d]*)\n"
        return sorted({Path(os.fsdecode(path)) for path in re.findall(pattern, MAPS.read_bytes())})
    return []


def _glibcxx(libraries: Iterable[Path]) -> Version:
    """The newest version that these define or need."""
    return max(map(_newest_glibcxx, libraries), default=())


@functools.cache
def _newest_glibcxx(library: Path) -> Version:
    """Only the table of dynamic names is read: the whole of libLLVM is a hundred megabytes."""
    with suppress(OSError, struct.error, StopIteration, IndexError), library.open("rb") as file:
        if (header := file.read(64)).startswith(b"\x7fELF\2\1"):  # 64 bits, little-endian
            offset, count = struct.unpack("<40xQ12xH2x", header)
            file.seek(offset)
            sections = list(struct.iter_unpack("<4xI16xQQI20x", file.read(64 * count)))
            link = next(link for kind, _, _, link in sections if kind == DYNAMIC_SYMBOLS)
            _, start, size, _ = sections[link]
            file.seek(start)
            versions = re.findall(rb"GLIBCXX_(\d+(?:\.\d+)+)\0", file.read(size))
            return max((tuple(map(int, version.split(b"."))) for version in versions), default=())
    return ()
