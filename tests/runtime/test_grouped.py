import asyncio

import pytest

from importer.runtime.grouped import in_groups


async def test_groups_are_full_and_an_error_comes_after_the_items_before_it():
    async def items():
        for number in range(5):
            yield number
        raise KeyError

    groups = in_groups(items(), size=2, seconds=60)

    assert [await anext(groups) for _ in range(3)] == [[0, 1], [2, 3], [4]]
    with pytest.raises(KeyError):
        await anext(groups)


async def test_a_group_does_not_wait_for_an_item_that_is_stuck():
    go_on = asyncio.Event()

    async def items():
        yield 1
        await go_on.wait()
        yield 2

    groups = in_groups(items(), size=10, seconds=0.01)

    assert await anext(groups) == [1]
    go_on.set()
    assert [group async for group in groups] == [[2]]
