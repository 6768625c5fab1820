"""moto's S3 server on loopback, with a switch for errors."""

import logging
import threading

import boto3
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server

_BUSY = b"<Error><Code>SlowDown</Code><Message>Please reduce your request rate.</Message></Error>"


class Server:
    def __init__(self):
        self.refuses = lambda method, path: False
        """Called before each request. If it returns true, the answer is a 503."""
        self._moto = DomainDispatcherApplication(create_backend_app)
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self._server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        self.address = f"http://127.0.0.1:{self._server.port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        boto3.client("s3", endpoint_url=self.address).create_bucket(Bucket="lab")
        return self

    def __exit__(self, *_):
        self._server.shutdown()

    def _answer(self, request, respond):
        if self.refuses(request["REQUEST_METHOD"], request["PATH_INFO"]):
            respond("503 Slow Down", [("Content-Type", "application/xml")])
            return [_BUSY]
        return self._moto(request, respond)
