import asyncio

import pytest

from importer.cli.common.interrupts import interruptible


async def test_a_blocking_call_is_not_begun_after_a_ctrl_c_that_asyncio_took():
    async def command():
        asyncio.current_task().cancel()  # As asyncio's handler does.
        with pytest.raises(KeyboardInterrupt), interruptible():
            began.append(True)
        await asyncio.sleep(0)

    began = []
    with pytest.raises(asyncio.CancelledError):
        await asyncio.create_task(command())

    assert began == []
