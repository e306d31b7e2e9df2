"""Sends a line to an echo server and prints the answer: python3 call.py spx:8060 hello"""

import asyncio
import sys

import triplane


async def call(address: str, line: str) -> None:
    reader, writer = await triplane.open_connection(address)
    writer.write(line.encode() + b"\n")
    print((await reader.readline()).decode(), end="")
    writer.close()
    await writer.wait_closed()


asyncio.run(call(sys.argv[1], sys.argv[2]))
