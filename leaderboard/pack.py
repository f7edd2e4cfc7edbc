"""Packs the published records and profiles into a wheel, without the models and the trials.

A wheel compresses each file alone, which would leave these records half as large again.
"""

import io
import lzma
import re
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

FILTERS = [{"id": lzma.FILTER_LZMA2, "dict_size": 2**24, "depth": 8, "lc": 1, "pb": 0}]


def archive_of(folder: Path) -> bytes:
    files = [f for kind in ("*.json", "*.toml", "profiles/*.json") for f in folder.glob(kind)]
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        # The records of one task stand together, since they carry the same references.
        for path in sorted(files, key=lambda path: path.name.partition("_")[2]):
            entry = tarfile.TarInfo(path.relative_to(folder).as_posix())
            entry.size = path.stat().st_size
            with path.open("rb") as content:
                archive.addfile(entry, content)
    return stream.getvalue()


def with_paired_digits(plain: bytes) -> bytes:
    """Records are mostly digits, and compress a tenth better with two of them to a byte.

    The result starts with the otherwise unused bytes that stand for 00 to 99.
    """
    unused = sorted(set(range(256)) - set(plain), reverse=True)
    codes = {b"%02d" % pair: bytes([unused[pair]]) for pair in range(100)}
    return b"".join(codes.values()) + re.sub(rb"\d\d", lambda pair: codes[pair[0]], plain)


class Pack(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self.scratch = tempfile.TemporaryDirectory()
        packed = Path(self.scratch.name, "records.xz")
        archive = archive_of(Path(self.root, "leaderboard/records"))
        packed.write_bytes(lzma.compress(with_paired_digits(archive), filters=FILTERS))
        build_data["force_include"][str(packed)] = f"tebench/published/{packed.name}"
