import asyncio

import pytest

from importer.runtime.ordered import in_order


async def test_a_few_are_worked_on_at_once_and_results_keep_their_order_up_to_a_break():
    working, most, results = set(), 0, []

    async def items():
        for number in range(20):
            yield number
        raise EOFError

    async def work(number):
        nonlocal most
        working.add(number)
        most = max(most, len(working))
        for _ in range(number * 7 % 5 + 1):
            await asyncio.sleep(0)
        working.remove(number)
        return number

    with pytest.raises(EOFError):
        async for result in in_order(items(), work, at_once=3, window=8):
            results.append(result)

    assert (results, most) == (list(range(20)), 3)
