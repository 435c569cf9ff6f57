"""What the way in has left in MongoDB."""

from contextlib import asynccontextmanager, closing

from importer.control.job_stores import JobStores
from importer.kinds.kbart.table import KbartParser
from importer.kinds.listed import KINDS
from importer.marc.reader import RecordReader
from importer.settings import StoreSettings
from importer.store.items import Item

FILE, OTHER = "OWL_Global_Birds_2030-01-01.tsv", "OWL_Global_Trees_2030-01-01.tsv"


def titled(prefix, count):
    return [{"publication_title": f"{prefix}{number}", "publication_type": "serial"} for number in range(count)]


async def clear(stores):
    for name in ("bulk", "importer.kafka.lines", "importer.kafka.files"):
        await stores.database[name].delete_many({})


@asynccontextmanager
async def empty_stores(mongo):
    with closing(JobStores(StoreSettings(mongo_uri=mongo.url), KINDS)) as stores:
        await clear(stores)
        yield stores
        await clear(stores)


async def items_of(stores):
    return [Item(document) async for document in stores.database["bulk"].find().sort("$natural")]


def entries_in(chunks):
    return list(RecordReader(parser=KbartParser(), encoding="utf-8").read_all(chunks))


async def titles_in(stores, item):
    chunks = [chunk async for chunk in (await stores.payloads.open(item.id)).read()]
    return [entry.cells["publication_title"] for entry in entries_in(chunks)]


def faults_in(item):
    return " ".join(fault["message"] for fault in item.part("kafka")["faults"])
