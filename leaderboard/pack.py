"""Packs the published records and profiles into a wheel, without the models and the trials.

A wheel compresses each file alone, which would leave these records half as large again.
"""

import lzma
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# The records are mostly digits, for which a model of the previous byte does best.
DIGITS = [{"id": lzma.FILTER_LZMA2, "dict_size": 2**24, "depth": 8, "lc": 4, "pb": 0}]


class Pack(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        self.scratch = tempfile.TemporaryDirectory()
        packed = Path(self.scratch.name, "records.tar.xz")
        folder = Path(self.root, "leaderboard/records")
        files = [f for kind in ("*.json", "*.toml", "profiles/*.json") for f in folder.glob(kind)]
        with (
            lzma.open(packed, "wb", filters=DIGITS) as stream,
            tarfile.open(fileobj=stream, mode="w") as archive,
        ):
            # The records of one task stand together, since they carry the same references.
            for path in sorted(files, key=lambda path: path.name.partition("_")[2]):
                entry = tarfile.TarInfo(path.relative_to(folder).as_posix())
                entry.size = path.stat().st_size
                with path.open("rb") as content:
                    archive.addfile(entry, content)
        build_data["force_include"][str(packed)] = f"tebench/published/{packed.name}"
