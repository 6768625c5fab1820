"""As much of S3 as a sweep needs, in memory. moto would use more CPU than the driver under test.

python -m benchmarks.bucket DELAY prints two ports. Each request to the second waits DELAY seconds.
"""

import asyncio
import re
import socket
import sys
from functools import partial
from html import escape
from typing import Any

from aiohttp import web

_WHEN = "2025-01-01T00:00:00.000Z"
_HEADERS = {"ETag": '"0"', "Last-Modified": "Wed, 01 Jan 2025 00:00:00 GMT"}
_objects: dict[str, bytes] = {}


async def _answer(delay: float, request: web.BaseRequest) -> web.Response:
    if "Expect" in request.headers:
        await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
    body, key = await request.read(), request.path.lstrip("/").partition("/")[2]
    await asyncio.sleep(delay)
    if "list-type" in request.query:
        return _listing(request.query.get("prefix", ""), request.query.get("delimiter", ""))
    if "delete" in request.query:
        for each in re.findall("<Key>(.*?)</Key>", body.decode()):
            _objects.pop(each, None)
        return _xml("DeleteResult")
    if source := request.headers.get("x-amz-copy-source"):
        _objects[key] = _objects[source.lstrip("/").partition("/")[2]]
        return _xml("CopyObjectResult", f"<ETag>0</ETag><LastModified>{_WHEN}</LastModified>")
    if request.method == "PUT":
        chunked = "aws-chunked" in request.headers.get("Content-Encoding", "")
        _objects[key] = _joined(body) if chunked else body
    elif request.method == "DELETE":
        _objects.pop(key, None)
    elif key and key not in _objects:
        return _xml("Error", "<Code>NoSuchKey</Code>", status=404)
    elif key:
        return web.Response(body=_objects[key][request.http_range], headers=_HEADERS)
    return web.Response(headers=_HEADERS)


def _listing(prefix: str, delimiter: str) -> web.Response:
    entries = set()
    for key in (key for key in _objects if key.startswith(prefix)):
        if delimiter and (end := key.find(delimiter, len(prefix)) + 1):
            entries.add(f"<CommonPrefixes><Prefix>{escape(key[:end])}</Prefix></CommonPrefixes>")
        else:
            about = f"<Size>{len(_objects[key])}</Size><LastModified>{_WHEN}</LastModified>"
            entries.add(f"<Contents><Key>{escape(key)}</Key>{about}</Contents>")
    return _xml("ListBucketResult", f"<KeyCount>{len(entries)}</KeyCount>{''.join(entries)}")


def _joined(chunks: bytes) -> bytes:
    head, _, rest = chunks.partition(b"\r\n")
    size = int(head.partition(b";")[0], 16)
    return rest[:size] + _joined(rest[size + 2 :]) if size else b""


def _xml(tag: str, inner: str = "", status: int = 200) -> web.Response:
    return web.Response(text=f"<{tag}>{inner}</{tag}>", content_type="text/xml", status=status)


async def _serve(delay: float) -> None:
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
    for listener, seconds in zip(listeners, (0, delay), strict=True):
        server = web.Server(partial(_answer, seconds), request_factory=_request, access_log=None)
        await asyncio.get_running_loop().create_server(server, sock=listener, backlog=1024)
    print(*(listener.getsockname()[1] for listener in listeners), flush=True)
    await asyncio.Event().wait()


def _request(*parts: Any) -> web.BaseRequest:
    message, payload, protocol, writer, task = parts
    loop = asyncio.get_running_loop()
    return web.BaseRequest(message, payload, protocol, writer, task, loop, client_max_size=1 << 30)


if __name__ == "__main__":
    asyncio.run(_serve(float(sys.argv[1])))
