"""What the standard library and NumPy raise on a damaged archive or array."""

import zipfile
import zlib
from contextlib import suppress
from tokenize import TokenError

DAMAGE: tuple[type[Exception], ...] = (zipfile.BadZipFile, zlib.error, EOFError, SyntaxError, TokenError)

with suppress(ImportError):  # Python can be built without it
    from lzma import LZMAError

    DAMAGE += (LZMAError,)
