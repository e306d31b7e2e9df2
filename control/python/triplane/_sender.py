"""What connections and ports share: messages that wait for room, and data that waits to be read."""

import asyncio
import itertools
from collections import deque
from typing import Generic, TypeVar

from ._attachment import Attachment, Handle
from ._library import ABORTED, AGAIN, Event, Kind, Message, check, lib

Item = TypeVar("Item")
Bytes = bytes | bytearray | memoryview


class Inbox(Generic[Item]):
    """Each item keeps its buffer until it is taken, which is what holds the peer back."""

    def __init__(self, attachment: Attachment) -> None:
        self._attachment = attachment
        self._items: deque[Item] = deque()
        self._buffers: deque[int] = deque()

    def __len__(self) -> int:
        return len(self._items)

    def put(self, item: Item, buffer: int) -> None:
        self._items.append(item)
        self._buffers.append(buffer)

    def take(self) -> Item:
        if self._buffers and (buffer := self._buffers.popleft()):
            self._attachment.release([buffer])
        return self._items.popleft()

    def take_all(self) -> deque[Item]:
        self.release()
        items, self._items = self._items, deque()
        return items

    def release(self) -> None:
        """For when nothing more will be put."""
        self._attachment.release([buffer for buffer in self._buffers if buffer])
        self._buffers.clear()


class Sender(Handle):
    def __init__(self, attachment: Attachment, handle: int) -> None:
        super().__init__(attachment, handle)
        self._tags = itertools.count(1)
        self._results: dict[int, asyncio.Future[int]] = {}
        self._in_flight = 0

    def _offer(self, message: Message) -> int:
        result = self._call(lib.tp_send, message)
        if result == 0:
            self._in_flight += 1
        elif result == AGAIN and not self._in_flight:
            # Other handles have all the buffers, so no event of ours will say when there is room.
            self._attachment.loop.call_later(0.01, self._has_room)
        return result

    def _has_room(self) -> None:
        self._changed()

    async def _send_and_wait(self, message: Message, action: str) -> None:
        """Returns once the peer has the message, or a datagram has left."""
        message.tag = tag = next(self._tags)
        result = AGAIN

        def taken() -> bool:
            nonlocal result
            result = self._offer(message)
            return result != AGAIN

        await self._until(taken)
        check((self._outcome or ABORTED) if result == AGAIN else result, action)
        self._results[tag] = done = self._attachment.loop.create_future()
        check(await done, action)

    def _take(self, event: Event) -> None:
        if event.kind == Kind.SENT:
            self._in_flight -= 1
            self._settle(event.tag, event.error)
            self._has_room()

    def _settle(self, tag: int, result: int) -> None:
        done = self._results.pop(tag, None)
        if done is not None and not done.cancelled():
            done.set_result(result)

    def _end(self, outcome: int) -> None:
        for tag in list(self._results):
            self._settle(tag, outcome or ABORTED)
        super()._end(outcome)
