import json
from pathlib import Path

from importer.store.job_order import JobOrder, Lines

STORED = json.loads((Path(__file__).parents[1] / "stored/order-1/items.json").read_text())


def test_the_first_format_says_which_jobs_may_go():
    lines = Lines()

    assert [lines.join(JobOrder.of(item)) for item in STORED] == [True, False, True]


def test_the_first_format_is_read_whole():
    assert [JobOrder.of(item).as_keys()["order"] for item in STORED] == [item["order"] for item in STORED]
