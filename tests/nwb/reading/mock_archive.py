"""The part of DANDI's API that the client uses, and a store of blobs, on the loopback interface."""

import json
import re
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit

PUBLISHED = "0.240101.1200"
KEY = "made-up-key"
_PAGE = 2
_DATES = dict.fromkeys(["created", "modified"], "2024-01-01T12:00:00Z")


def identifier(path):
    return str(uuid.uuid5(uuid.NAMESPACE_URL, path))


class Archive(ThreadingHTTPServer):
    """One dandiset, 000001. `trouble(path)` may give a status to answer with, "drop" or "stall"."""

    def __init__(self, files, port=0):
        super().__init__(("127.0.0.1", port), _Handler)
        self.files, self.url = files, f"http://127.0.0.1:{self.server_port}"
        self.embargoed, self.ranges, self.trouble = False, True, lambda path: None
        self.signature, self.sent, self.keys_seen_by_blobs = 1, 0, 0

    def handle_error(self, *_):
        """Clients hang up once they have the headers."""


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        archive, address = self.server, urlsplit(self.path)
        path, query = address.path, dict(parse_qsl(address.query))
        self.trouble = archive.trouble(path)
        if self.trouble == "stall":
            return self.rfile.read()  # until the client hangs up
        if isinstance(self.trouble, int):
            return self.answer(self.trouble, **{"Retry-After": 0})
        if path.startswith("/blobs/"):
            return self.blob(path.removeprefix("/blobs/"), query)
        if archive.embargoed and self.headers.get("Authorization") != f"token {KEY}":
            return self.answer(401)
        if path == "/api/auth/token":
            return self.as_json(KEY)
        if path == "/api/dandisets/000001/":
            return self.as_json(self.dandiset())
        if re.fullmatch(f"/api/dandisets/000001/versions/(draft|{PUBLISHED})/assets/", path):
            return self.as_json(self.page(path, query))
        if found := re.fullmatch("/api/assets/(.*)/download/", path):
            signed = f"{archive.url}/blobs/{found[1]}?signature={archive.signature}"
            return self.answer(302, Location=signed)
        return self.answer(404)

    def dandiset(self):
        def version(name):
            counts = {"asset_count": len(self.server.files), "size": 1}
            return {"version": name, "name": "Made up", "status": "Valid", **counts, **_DATES}

        embargoed = self.server.embargoed
        return {
            "identifier": "000001",
            "contact_person": "",
            "embargo_status": "EMBARGOED" if embargoed else "OPEN",
            "most_recent_published_version": None if embargoed else version(PUBLISHED),
            "draft_version": version("draft"),
            **_DATES,
        }

    def page(self, path, query):
        assets = [
            {"asset_id": identifier(name), "path": name, "size": len(content), **_DATES}
            | {"zarr" if name.endswith(".zarr") else "blob": identifier(name)}
            for name, content in sorted(self.server.files.items())
            if name.lower().startswith(query.get("path", "").lower())
        ]
        page = int(query.get("page", 1))
        following = f"{self.server.url}{path}?{urlencode(query | {'page': page + 1})}"
        return {
            "count": len(assets),
            "next": following if page * _PAGE < len(assets) else None,
            "results": assets[(page - 1) * _PAGE : page * _PAGE],
        }

    def blob(self, asset, query):
        archive = self.server
        archive.keys_seen_by_blobs += "Authorization" in self.headers
        if query["signature"] != str(archive.signature):
            return self.answer(403)
        (content,) = [data for name, data in archive.files.items() if identifier(name) == asset]
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not (asked and archive.ranges):
            return self.answer(200, content)
        part = content[int(asked[1]) : int(asked[2]) + 1]
        archive.sent += len(part)
        return self.answer(206, part)

    def as_json(self, value):
        self.answer(200, json.dumps(value).encode())

    def answer(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if self.trouble == "drop" else body)

    def log_message(self, *_):
        pass
