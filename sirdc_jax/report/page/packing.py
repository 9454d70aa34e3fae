"""Numbers as compact blocks of bytes. `assets/scripts/unpack.js` is the inverse.

A value is rounded to what the page shows and becomes a whole-number code, 0 if it is missing.
Neighbouring days have nearby codes, so their differences are stored, one byte plane after another.
"""

import gzip
import json
import zlib
from typing import Any

import numpy as np

#: The `decimals` of a column that keeps three significant digits instead.
SIGNIFICANT = None

_MANTISSAS = 900
_LOWEST_EXPONENT = -15
_LARGEST_CODE = 2**29
_GZIP_HEADER = 31


def encode(values: np.ndarray, decimals: int | None, edges: tuple[float, ...] = ()) -> np.ndarray:
    """The code of each value. None is rounded up to one of `edges`, and so into the next class."""
    finite = np.isfinite(values)
    values = np.where(finite, values, 0.0)
    codes = _round(values, decimals)
    for edge, code in zip(edges, _round(np.array(edges), decimals), strict=True):
        codes[(values < edge) & (codes == code)] -= 1
    codes = np.clip(codes, -_LARGEST_CODE, _LARGEST_CODE).astype(np.int32)
    return np.where(finite, codes + (codes >= 0), 0)


def _round(values: np.ndarray, decimals: int | None) -> np.ndarray:
    if decimals is not None:
        return np.rint(values * 10**decimals)
    size = np.maximum(np.abs(values), 10.0**_LOWEST_EXPONENT)
    exponent = np.floor(np.log10(size))
    mantissa = np.rint(size * np.exp((2 - exponent) * np.log(10)))
    return np.sign(values) * ((exponent - _LOWEST_EXPONENT) * _MANTISSAS + mantissa - 100)


def pack_codes(codes: np.ndarray) -> bytes:
    """A gzipped block of the codes, in row order."""
    steps: np.ndarray = np.diff(codes.ravel().astype(np.int32), prepend=np.int32(0))
    unsigned = ((steps << 1) ^ (steps >> 31)).astype("<u4")
    width = max(1, (int(unsigned.max(initial=0)).bit_length() + 7) // 8)
    planes = unsigned.view(np.uint8).reshape(-1, 4).T[:width]
    # The differences hold runs but no longer repeats, and not looking for any is much faster.
    packer = zlib.compressobj(wbits=_GZIP_HEADER, strategy=zlib.Z_RLE)
    return packer.compress(planes.tobytes()) + packer.flush()


def pack_json(content: Any) -> bytes:
    """A gzipped block of JSON."""
    return pack_bytes(json.dumps(content, separators=(",", ":")).encode())


def pack_bytes(content: bytes) -> bytes:
    """A gzipped block that is the same whenever it is made."""
    return gzip.compress(content, compresslevel=6, mtime=0)
