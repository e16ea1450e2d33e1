"""Whom the server answers."""

import http.client
import socket

import pytest

from pymrct.cli import _app

WEBSOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def ask(server, path, method="GET", **headers):
    """The reply of the tests' own server, whatever the headers name."""
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)
    try:
        connection.request(method, path, headers={k: v.format(port=server.port) for k, v in headers.items()})
        return connection.getresponse()
    finally:
        connection.close()


def test_it_listens_on_loopback_alone(server):
    import psutil

    sockets = psutil.Process(server.pid).net_connections("tcp")
    assert [tuple(one.laddr) for one in sockets if one.status == "LISTEN"] == [("127.0.0.1", server.port)]


@pytest.mark.parametrize(
    ("headers", "is_welcome"),
    [
        ({"Origin": "http://127.0.0.1:{port}"}, True),
        ({"Host": "localhost:{port}", "Origin": "http://localhost:{port}"}, True),
        ({"Origin": "http://other.example"}, False),
        ({"Origin": "http://127.0.0.1:1"}, False),
        ({"Origin": "null"}, False),
        ({"Host": "other.example:{port}"}, False),
        ({"Host": "other.example:{port}", "Origin": "http://other.example:{port}"}, False),
        ({"Host": "localhost.other.example"}, False),
    ],
)
def test_a_foreign_origin_or_host_is_refused(server, headers, is_welcome):
    assert ask(server, "/", **headers).status == (200 if is_welcome else 403)
    assert ask(server, "/websocket/", **headers, **WEBSOCKET).status == (101 if is_welcome else 403)
    assert ask(server, "/upload/none/analysis/data", "POST", **headers).status == (404 if is_welcome else 403)


def test_no_other_site_may_frame_the_page_and_no_upload_goes_to_disk(server):
    assert "frame-ancestors 'none'" in ask(server, "/").headers["Content-Security-Policy"]
    assert ask(server, "/session/any/upload/1", "POST").status == 403


@pytest.mark.usefixtures("equipped")
def test_on_a_network_it_answers_to_addresses_and_to_its_own_names_only():
    from pymrct.app._guard import is_own

    names = ["192.0.2.7", "[2001:db8::7]", "stats.example", socket.gethostname().lower(), "other.example"]
    assert [is_own(name, "Stats.example") for name in names] == [True, True, True, True, False]
    assert not is_own("192.0.2.7", "127.0.0.1")


def test_a_port_that_is_taken_is_explained(server, cli):
    outcome = cli("app", "--port", server.port, "--no-browser")
    assert outcome.status == 2
    assert "leave out --port" in outcome.err


def test_without_the_extra_the_command_says_how_to_get_it(cli, monkeypatch):
    monkeypatch.setattr(_app, "find_spec", lambda _name: None)
    outcome = cli("app")
    assert outcome.status == 2
    assert 'pip install ".[app]"' in outcome.err
