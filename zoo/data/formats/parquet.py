"""A Parquet file as a data frame."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from zoo.data.formats import frames
from zoo.errors import ZooError
from zoo.runtime import limits


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15")


def read(content: bytes, name: str) -> pd.DataFrame:
    """The table. An index that pandas saved becomes columns, unless it is unnamed numbers."""
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        about, schema = file.metadata, file.schema_arrow
        frames.check_size((about.num_rows, about.num_columns), name)
        frames.check_headers(schema.names, name)
        size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        limits.UNPACKED_BYTES.check(size, name)
        # A repeated text is stored once, so its size shows only when the repeats are counted.
        texts = [field.name for field in schema if field.type in (pa.string(), pa.large_string())]
        table = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read(use_threads=False)
        for chunk in (chunk for text in texts for chunk in table[text].chunks):
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        limits.UNPACKED_BYTES.check(size, name)
        frame = table.cast(schema).to_pandas(use_threads=False)
        if not any(frame.index.names) and not pd.api.types.is_integer_dtype(frame.index):
            frame = frame.rename_axis(frames.ROW_NAMES)
        frame = frame.reset_index(drop=not any(frame.index.names))
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise ZooError(
            f"{name} is a Parquet file, but cut off or damaged ({str(error)[:80]}). Copy it or save it again."
        ) from error
    if frame.empty:
        raise ZooError(f"{name} has no rows of data. Check that the export finished, and save it again.")
    return frames.copy(frame, name)
