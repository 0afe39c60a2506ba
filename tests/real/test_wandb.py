"""wandb's own reader judges the copies of damaged runs."""

import pytest
from support import BINARY, ROOT, rows, run
from wandb.sdk.internal.datastore import DataStore

RUN = ROOT / "fixtures/wandb/run.wandb"


def read_by_wandb(path):
    store = DataStore()
    store.open_for_scan(str(path))
    records = [data.hex() for data in iter(store.scan_data, None)]
    store.close()
    return records


def test_both_read_the_same_records():
    assert [row["value"] for row in rows("dump", RUN)] == read_by_wandb(RUN)


@pytest.mark.parametrize("command", ["recover", "repair"])
@pytest.mark.parametrize(
    ("start", "end", "fill"),
    [(50_000, 80_000, b""), (8192, 12_288, b"\0"), (30_000, 34_000, b"\xa5"), (0, 4096, b"\0"), (0, 7, b"\0")],
)
def test_wandb_reads_every_intact_record_from_the_copy(tmp_path, command, start, end, fill):
    content = bytearray(RUN.read_bytes())
    whole = rows("dump", RUN)
    ends = [row["offset"] for row in whole[1:]] + [len(content)]
    intact = [row["value"] for row, stop in zip(whole, ends, strict=True) if stop <= start or row["offset"] >= end]
    content[start:end] = fill * (end - start)
    damaged = tmp_path / "run.wandb"
    damaged.write_bytes(content)
    with pytest.raises(Exception):  # noqa: B017
        read_by_wandb(damaged)

    run(BINARY, command, damaged, "-o", tmp_path / "copy.wandb", code=1)
    assert read_by_wandb(tmp_path / "copy.wandb") == intact
