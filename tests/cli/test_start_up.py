import subprocess
import sys


def test_the_commands_on_files_import_no_client_of_a_server():
    code = (
        "import sys, importer.cli.deciding.checking, importer.cli.loading.record_loading,"
        " importer.cli.outgoing.exporting;"
        "print(*{'pymongo', 'aiohttp', 'aio_pika', 'prometheus_client', 'openpyxl'} & set(sys.modules))"
    )

    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
