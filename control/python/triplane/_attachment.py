"""An attachment to the daemon, served by an event loop, and the base of all that holds one of its handles."""

import asyncio
import ctypes
import os
import weakref
from collections.abc import Callable
from typing import Any, Self

from ._library import AttachOptions, Event, Info, Kind, c_text, check, format_address, lib

SocketPath = str | os.PathLike[str] | None

_BATCH = 256


def _detach(app: ctypes.c_void_p, process: int, flushed: set[int]) -> None:
    if os.getpid() != process:
        return
    # The daemon finishes only connections that were closed.
    for handle in flushed:
        lib.tp_close(app, handle)
    lib.tp_detach(app)
    app.value = None


class Attachment:
    """Lasts while it has handles, or is held by `with`."""

    _shared: "weakref.WeakValueDictionary[object, Attachment]" = weakref.WeakValueDictionary()

    def __init__(self, socket_path: SocketPath) -> None:
        self.loop = asyncio.get_running_loop()
        self.app = ctypes.c_void_p()
        path = _path_text(socket_path)
        options = AttachOptions(socket_path=c_text(path))
        check(lib.tp_attach(options, ctypes.byref(self.app)), f"cannot attach to {path or 'the daemon'}")
        self.handles: dict[int, Handle] = {}
        self.flushed: set[int] = set()  # Connections with nothing left to send on Python's side.
        self._holds = 0
        self._events = (Event * _BATCH)()
        self._descriptor = lib.tp_descriptor(self.app)
        self._detach = weakref.finalize(self, _detach, self.app, os.getpid(), self.flushed)
        self.loop.add_reader(self._descriptor, self._poll)

    @classmethod
    def shared(cls, socket_path: SocketPath) -> "Attachment":
        """The running loop's attachment to that daemon."""
        key = (os.getpid(), id(asyncio.get_running_loop()), _path_text(socket_path))
        attachment = cls._shared.get(key)
        if attachment is None or not attachment.app:
            attachment = cls._shared[key] = cls(socket_path)
        return attachment

    def __enter__(self) -> Self:
        self._holds += 1
        return self

    def __exit__(self, *_: object) -> None:
        self._holds -= 1
        if self.app and not self._holds and not self.handles:
            self.loop.remove_reader(self._descriptor)
            self._detach()

    def open(self, call: Any, action: str, *arguments: object) -> int:
        """Makes a call whose last argument receives a handle."""
        handle = ctypes.c_uint64()
        check(call(self.app, *arguments, ctypes.byref(handle)), action)
        return handle.value

    def release(self, buffers: list[int]) -> None:
        if buffers:
            lib.tp_release(self.app, (ctypes.c_uint64 * len(buffers))(*buffers), len(buffers))

    async def in_thread(self, call: Any, *arguments: object) -> int:
        """Makes a call that blocks. Nothing else may use the attachment meanwhile, so a cancellation waits for it."""
        self.loop.remove_reader(self._descriptor)
        result: asyncio.Future[int] = self.loop.run_in_executor(None, call, self.app, *arguments)
        cancelled = None
        while not result.done():
            try:
                await asyncio.wait([result])
            except asyncio.CancelledError as error:
                cancelled = error
        self.loop.add_reader(self._descriptor, self._poll)
        if cancelled:
            raise cancelled
        return result.result()

    def _poll(self) -> None:
        if not self.app:
            return
        with self:
            count = lib.tp_poll(self.app, self._events, ctypes.sizeof(Event), _BATCH, 0)
            if count < 0:
                for handle in list(self.handles.values()):
                    handle._end(count)
            for event in self._events[:max(count, 0)]:
                self._dispatch(event)
        # The descriptor speaks again only after a poll has found nothing.
        if count > 0:
            self.loop.call_soon(self._poll)

    def _dispatch(self, event: Event) -> None:
        owner = self.handles.get(event.listener if event.kind == Kind.REQUEST else event.handle)
        if owner is None:
            self.release([event.buffer] if event.buffer else [])
        elif event.kind == Kind.CLOSED:
            owner._end(event.error)
        else:
            owner._take(event)


def _path_text(socket_path: SocketPath) -> str:
    return os.fspath(socket_path) if socket_path else os.environ.get("TRIPLANE_SOCKET", "")


class Handle:
    def __init__(self, attachment: Attachment, handle: int) -> None:
        self._attachment = attachment
        self._handle = handle
        self._outcome: int | None = None  # Once it has ended: TP_OK or an error.
        self._change = asyncio.Event()
        self._observer: Callable[[], None] | None = None
        attachment.handles[handle] = self

    def _call(self, call: Any, *arguments: object) -> int:
        return int(call(self._attachment.app, self._handle, *arguments))

    def _local_address(self) -> str:
        info = Info()
        known = self._call(lib.tp_status, info) == 0 and info.local.protocol
        return format_address(info.local) if known else ""

    def _take(self, event: Event) -> None:
        """Handles any event but the last. It is good only during the call."""

    def _end(self, outcome: int) -> None:
        self._outcome = outcome
        self._changed()
        with self._attachment:
            del self._attachment.handles[self._handle]

    def _changed(self) -> None:
        self._change.set()
        if self._observer:
            self._observer()

    async def _until(self, condition: Callable[[], object]) -> None:
        """Waits for the condition, or for the handle's end."""
        while self._outcome is None and not condition():
            self._change.clear()
            await self._change.wait()


class Endpoint(Handle):
    """A listener or a port, which holds a socket until it is closed."""

    def __init__(self, attachment: Attachment, handle: int) -> None:
        super().__init__(attachment, handle)
        self.address = self._local_address()

    def close(self) -> None:
        if self._outcome is None:
            self._call(lib.tp_close)
            self._end(0)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()
