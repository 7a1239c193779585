import zipfile

import pytest

import pyfwent as fw

HEADERS = [
    b"{'descr': '<f8', 'shape': (6, 3",
    b"  a\n b\n",
    b"{'descr': ',', 'fortran_order': False, 'shape': ()}",
]


def repacked(folder, compression, header=None):
    fw.certify(fw.states.bell(), engine="numpy").certificate.save(honest := folder / "honest.zip")
    with zipfile.ZipFile(honest) as old, zipfile.ZipFile(path := folder / "new.zip", "w", compression) as new:
        for name in sorted(old.namelist()):
            forged = header and name.endswith(".npy") and b"\x93NUMPY\1\0" + bytes([len(header), 0]) + header
            new.writestr(name, forged or old.read(name))
    return path


@pytest.mark.parametrize("header", HEADERS)
def test_a_malformed_array_header_is_an_input_error(header, tmp_path):
    with pytest.raises(fw.InputError, match="cannot read"):
        fw.verify(repacked(tmp_path, zipfile.ZIP_STORED, header))


@pytest.mark.parametrize("compression", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_damaged_member_is_an_input_error_under_every_compression(compression, tmp_path):
    path = repacked(tmp_path, compression)
    assert fw.verify(path).valid
    damaged = bytearray(path.read_bytes())
    damaged[44:60] = b"\xff" * 16
    path.write_bytes(damaged)
    with pytest.raises(fw.InputError, match="cannot read"):
        fw.verify(path)
    with pytest.raises(fw.InputError):
        fw.load(path, key="array0")
