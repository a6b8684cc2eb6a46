import http.client
import json
import os
import signal
import subprocess
import sys

import httpx
import pytest
from editor.scene import BACKGROUND, SUBJECT, WHOLE
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from glup.editor import photo, routes
from glup.editor.limits import MAX_MESSAGE_BYTES, MAX_UPLOAD_BYTES
from glup.files.images import encode_image, write_image


@pytest.fixture
def server(serve, editor):
    return serve(editor.photo)


@pytest.fixture(scope="module")
def client():
    with httpx.Client(trust_env=False, timeout=60) as client:
        yield client


def open_socket(address, **options):
    return connect(address.replace("http", "ws", 1) + "socket", proxy=None, max_size=None, **options)


def paint(socket, stroke, done=True, number=0):
    socket.send(json.dumps({"type": "paint", "stroke": stroke.model_dump(), "done": done, "number": number}))


def next_of(socket, kind):
    while True:
        data = socket.recv(60)
        is_frame = isinstance(data, bytes)
        message = json.loads(data[4 : 4 + int.from_bytes(data[:4], "little")] if is_frame else data)
        if kind == ("frame" if is_frame else message["type"]):
            return message


def stroke_ids(address):
    with open_socket(address) as socket:
        return [stroke["id"] for stroke in next_of(socket, "edit")["strokes"]]


@pytest.mark.parametrize("path", ["", "main.js", "export/trimap.png", "photo"])
def test_only_its_own_token_host_and_origin_are_answered(server, client, path):
    method, base = "POST" if path == "photo" else "GET", f"http://127.0.0.1:{server.port}"

    assert client.request(method, server.address + path, headers={"Origin": base}).status_code in (200, 400)
    for address in (f"{base}/{path}", f"{server.address[:-2]}/{path}", f"{base}/é/{path}"):
        assert client.request(method, address).status_code == 403
    for headers in ({"Host": f"example.test:{server.port}"}, {"Origin": "http://example.test"}, {"Origin": "null"}):
        assert client.request(method, server.address + path, headers=headers).status_code == 403


def test_the_socket_is_guarded_too(server):
    base = f"http://127.0.0.1:{server.port}"
    for address, origin in ((f"{base}/", base), (server.address, "http://example.test"), (server.address, base + "0")):
        with pytest.raises(InvalidStatus, match="403"), open_socket(address, origin=origin):
            pass


@pytest.mark.parametrize(
    "path", ["../routes.py", "%2e%2e/routes.py", "..%2froutes.py", "docs", "openapi.json", "export/x"]
)
def test_no_other_file_is_served(server, path):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("GET", httpx.URL(server.address).path + path)

    assert connection.getresponse().status == 404
    connection.close()


def test_an_address_without_its_last_slash_works(server, client):
    assert "<title>glup edit" in client.get(server.address[:-1], follow_redirects=True).text


def test_an_upload_over_a_limit_is_refused(server, client, scene, monkeypatch):
    connection = http.client.HTTPConnection("127.0.0.1", server.port)
    connection.request("POST", httpx.URL(server.address).path + "photo", b"", {"Content-Length": MAX_UPLOAD_BYTES + 1})
    answer = connection.getresponse()
    assert answer.status == 413 and b"256 MiB" in answer.read()
    connection.close()

    monkeypatch.setattr(photo, "MAX_PHOTO_PIXELS", 1000)
    assert "over the editor's limit" in client.post(server.address + "photo", content=encode_image(scene.photo)).text
    monkeypatch.setattr(routes, "MAX_UPLOAD_BYTES", 1000)
    assert client.post(server.address + "photo", content=iter([bytes(600)] * 2)).status_code == 413


def test_a_file_that_cant_be_used_is_explained_and_the_edit_stays(server, client, scene):
    with open_socket(server.address) as socket:
        paint(socket, SUBJECT)
    answer = client.post(server.address + "photo?name=notes.txt", content=b"words")
    assert answer.status_code == 400 and answer.text.startswith("can't read notes.txt")
    assert "the photo is 800×600" in client.post(server.address + "trimap", content=encode_image(scene.photo[:9])).text
    assert "marks nothing" in client.post(server.address + "trimap", content=encode_image(scene.photo)).text
    assert stroke_ids(server.address) == ["subject"]


def test_malformed_messages_are_explained_and_lose_nothing(server):
    good = {"type": "paint", "stroke": SUBJECT.model_dump(), "done": True}
    wrong = [
        "",
        b"\xff",
        "[]",
        '{"type":"fly"}',
        json.dumps(good | {"stroke": good["stroke"] | {"points": [[1, float("nan"), 3]]}}),
        json.dumps(good | {"stroke": good["stroke"] | {"points": []}}),
        json.dumps({"type": "look", "subject": "cutout", "viewport": {"box": [0, 0, 9, 9], "size": [9999, 9999]}}),
    ]
    with open_socket(server.address) as socket:
        paint(socket, SUBJECT)
        for message in wrong:
            socket.send(message)
            assert "malformed message was ignored" in next_of(socket, "problem")["text"]
        paint(socket, BACKGROUND)
        next_of(socket, "edit")
        with pytest.raises(ConnectionClosed, match=r"1009.*limit"):
            socket.send(" " * (MAX_MESSAGE_BYTES + 1))
            next_of(socket, "problem")

    assert stroke_ids(server.address) == ["subject", "background"]


def test_frames_never_queue(server):
    with open_socket(server.address) as socket:
        socket.send(json.dumps({"type": "look", "viewport": WHOLE.model_dump(), "subject": "cutout", "number": 1}))
        assert next_of(socket, "frame")["number"] == 1
        paint(socket, SUBJECT, done=False, number=2)
        for length in range(1, 5):
            paint(socket, BACKGROUND.part(0, length), done=length == 4, number=2 + length)
        next_of(socket, "edit")
        socket.send('{"type":"shown"}')

        assert next_of(socket, "frame")["number"] == 6


def test_a_stroke_that_was_cut_off_survives_a_restart(serve, server, editor):
    with open_socket(server.address) as socket:
        paint(socket, SUBJECT, done=False)
    server.stop()

    assert stroke_ids(serve(editor.photo).address) == ["subject"]


def test_the_command_prints_its_address_refuses_a_busy_port_and_stops_cleanly(tmp_path, scene, client):
    write_image(tmp_path / "scene.png", scene.photo)
    write_image(tmp_path / "mask.png", scene.alpha[::8, ::8].round().astype("uint8") * 255)
    command = [
        sys.executable,
        "-c",
        "from glup.cli import main; main()",
        "edit",
        tmp_path / "scene.png",
        "--no-browser",
    ]
    options = {"env": os.environ | {"XDG_STATE_HOME": str(tmp_path)}, "text": True, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*command, "--port", "0", "--mask", tmp_path / "mask.png"], stdout=subprocess.PIPE, **options
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert client.get(address).status_code == 200
            with open_socket(address) as socket:
                assert [stroke["tool"] for stroke in next_of(socket, "edit")["strokes"]] == ["mask"]
                paint(socket, SUBJECT)
                assert next_of(socket, "edit")["saved"] == "subject"
            second = subprocess.run([*command, "--port", str(httpx.URL(address).port)], timeout=60, **options)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]

    assert process.returncode == 0
    assert len(list(tmp_path.glob("glup/edits/*.json"))) == 1
    assert second.returncode == 1 and second.stderr.count("\n") == 1 and "another program is using it" in second.stderr
