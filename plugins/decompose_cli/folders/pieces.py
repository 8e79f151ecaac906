"""What a worker reads and writes: a run of row groups of one Parquet file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import decompose_core as dc

_PIECE_BYTES = 32 * 2**20


@attrs.frozen
class Piece:
    """`name` is the file of the output, relative to its folder.

    `constants` are the values of the columns that the folders' names give.
    """

    path: Path
    row_groups: tuple[int, ...]
    name: Path
    constants: Mapping[str, Any]

    def read(self, columns: list[str] | None = None) -> pa.Table:
        try:
            with pq.ParquetFile(self.path, page_checksum_verification=True) as file:
                return file.read_row_groups(self.row_groups, columns, use_threads=False)
        except FileNotFoundError:
            raise dc.InputError(
                f"A worker cannot see {self.path}. Put the input and the output on a file system "
                "that every worker has under the same path."
            ) from None
        except (pa.ArrowException, OSError) as error:
            raise _damaged(self.path, error) from None

    def numbers(self, names: dict[str, str]) -> Any:
        """These columns as a pandas frame of floats, under new names."""
        table = self.read([name for name in names if name not in self.constants])
        for name in names.keys() & self.constants.keys():
            value = pa.scalar(self.constants[name], pa.float64())
            table = table.append_column(name, pa.repeat(value, table.num_rows))
        floats = {new: table[old].cast(pa.float64(), safe=False) for old, new in names.items()}
        del table
        return pa.table(floats).to_pandas(use_threads=False, split_blocks=True)

    def write(self, labels: np.ndarray, column: str, mark: str, draft: Path) -> None:
        """A retried task writes the same file again, so a lost worker leaves no trace."""
        table, groups = self.read(), pa.array(labels + 1, mask=labels < 0)
        if column in table.column_names:
            table = table.set_column(table.column_names.index(column), column, groups)
        else:
            table = table.append_column(column, groups)
        metadata = {**(table.schema.metadata or {}), mark: "1"}
        if not draft.is_dir():
            raise dc.InputError(
                f"A worker cannot see {draft.parent}. Put the output on a file system that every "
                "worker has under the same path."
            )
        (draft / self.name).parent.mkdir(parents=True, exist_ok=True)
        pq.write_table(table.replace_schema_metadata(metadata), draft / self.name)


def pieces_of(path: Path, name: Path, constants: Mapping[str, Any]) -> list[Piece]:
    """A large file is cut between row groups, into files that sort in the same order."""
    try:
        layout = pq.read_metadata(path)
    except (pa.ArrowException, OSError) as error:
        raise _damaged(path, error) from None
    runs: list[list[int]] = [[]]
    filled = 0
    for index in range(layout.num_row_groups):
        group = layout.row_group(index)
        size = max(group.total_byte_size, 8 * group.num_rows * layout.num_columns)
        if runs[-1] and filled + size > _PIECE_BYTES:
            runs, filled = [*runs, []], 0
        runs[-1].append(index)
        filled += size
    if len(runs) == 1:
        return [Piece(path.resolve(), tuple(runs[0]), name, constants)]
    names = (name.with_stem(f"{name.stem}.{number:05}") for number in range(len(runs)))
    both = zip(runs, names, strict=True)
    return [Piece(path.resolve(), tuple(run), part, constants) for run, part in both]


def _damaged(path: Path, error: Exception) -> dc.InputError:
    reason = str(error).strip().splitlines()[:1]
    return dc.InputError(
        f"{path} is damaged ({''.join(reason)}). Export it again, or move it away."
    )
