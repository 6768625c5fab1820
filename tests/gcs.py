"""As much of Google Cloud Storage as Arrow's client uses, on loopback, with true generations.

It has one bucket, `lab`. In the folder `renewed`, a lease is written again just before every fourth
download. In `lagging`, listings leave leases out. In `behind`, its clock is two hours slow. In a
folder such as `media-gets-403` or `all-gets-400`, those requests get that status. It needs a
process of its own, since Arrow holds Python's lock during some requests.
"""

import itertools
import json
import logging
import re
from collections import Counter
from datetime import UTC, datetime, timedelta

from werkzeug import Request, Response
from werkzeug.serving import make_server

_OBJECTS = "/storage/v1/b/lab/o"


def _json(value, status=200):
    return Response(json.dumps(value), status, content_type="application/json")


class _Bucket:
    def __init__(self):
        self._objects, self._uploads, self._numbers = {}, {}, itertools.count(1)
        self._downloads = Counter()

    def put(self, name, data):
        about = {"name": name, "bucket": "lab", "size": str(len(data))}
        about |= {"generation": str(next(self._numbers))}
        now = datetime.now(UTC) - timedelta(hours=2 * name.startswith("behind/"))
        about |= dict.fromkeys(("timeCreated", "updated"), f"{now:%Y-%m-%dT%H:%M:%S.%fZ}")
        self._objects[name] = about, data
        return about

    def answer(self, request):
        path, query = request.path, request.args
        asked = f"{path} {query.to_dict()} {self._uploads.get(path, [''])[0]}"
        refusal = re.search(r"(\w+)-gets-(\d+)", asked)
        if refusal and refusal[1] in ("all", request.method, query.get("alt")):
            return _json({"error": {"code": int(refusal[2]), "message": "No"}}, int(refusal[2]))
        if path.startswith("/session/"):
            name, data = self._uploads[path]
            data += request.get_data()
            if request.headers["Content-Range"].endswith("/*"):
                return Response(status=308, headers={"Range": f"bytes=0-{len(data) - 1}"})
            return _json(self.put(name, bytes(data)))
        if path.startswith("/upload/"):
            session = f"/session/{next(self._numbers)}"
            self._uploads[session] = query.get("name") or request.json["name"], bytearray()
            return Response(headers={"Location": f"http://{request.host}{session}"})
        if path == _OBJECTS:
            return self._list(query.get("prefix", ""), query.get("delimiter"))
        if not path.startswith(_OBJECTS):
            return _json({"name": "lab"})
        name, _, target = path.removeprefix(f"{_OBJECTS}/").partition("/rewriteTo/b/lab/o/")
        if query.get("alt") == "media" and name.startswith("renewed/writers/"):
            self._downloads[name] += 1
            if self._downloads[name] % 4 == 1 and name in self._objects:
                self.put(name, self._objects[name][1] + b" ")
        about, data = self._objects.get(name, (None, b""))
        if not about or query.get("generation") not in (None, about["generation"]):
            return _json({"error": {"code": 404, "message": "No such object"}}, 404)
        if target:
            return _json({"done": True, "resource": self.put(target, data)})
        if request.method == "DELETE":
            del self._objects[name]
            return Response(status=204)
        if query.get("alt") == "media":
            return Response(data).make_conditional(request, True, len(data))
        return _json(about)

    def _list(self, prefix, delimiter):
        items, folders = [], set()
        for name, (about, _) in sorted(self._objects.items()):
            if name.startswith(prefix) and not name.startswith("lagging/writers/"):
                folder, nested, _ = name.removeprefix(prefix).partition("/")
                if delimiter and nested:
                    folders.add(f"{prefix}{folder}/")
                else:
                    items.append(about)
        return _json({"items": items, "prefixes": sorted(folders)})


if __name__ == "__main__":
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, Request.application(_Bucket().answer), threaded=True)
    print(server.port, flush=True)
    server.serve_forever()
