"""Talks to ComfyUI's API as its page does."""

import json
import urllib.request
import uuid
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from websockets.sync.client import connect

WORKFLOWS = {path.stem: path for path in sorted((Path(__file__).parents[2] / "example_workflows").glob("*.json"))}
ENDS = ("execution_success", "execution_error", "execution_interrupted")
# The first use of a kernel compiles it.
PATIENCE = 600


def widgets(inputs):
    """The names of a node's inputs that the page shows as fields, in the order in which a workflow holds them."""
    named = {**inputs["required"], **inputs.get("optional", {})}
    fields = ("INT", "FLOAT", "STRING", "BOOLEAN", "COMBO")
    return [name for name, (kind, *_) in named.items() if isinstance(kind, list) or kind in fields]


@dataclass
class Comfy:
    host: str
    folder: Path

    def get(self, path, body=None):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{self.host}/{path}", None if body is None else json.dumps(body).encode()) as reply:
            return json.loads(reply.read() or "null")

    def put(self, **files):
        for name, pixels in files.items():
            Image.fromarray(pixels).save(self.folder / "input" / f"{name}.png")

    def prompt(self, name):
        """An example workflow, in the API's form."""
        workflow = json.loads(WORKFLOWS[name].read_text(encoding="utf-8"))
        sources = {link[0]: [str(link[1]), link[2]] for link in workflow["links"]}
        prompt = {}
        for node in workflow["nodes"]:
            if node["type"] != "Note":
                fields = widgets(self.get(f"object_info/{node['type']}")[node["type"]]["input"])
                inputs = dict(zip(fields, node.get("widgets_values", ()), strict=False))
                inputs |= {socket["name"]: sources[socket["link"]] for socket in node["inputs"] if socket["link"]}
                prompt[str(node["id"])] = {"class_type": node["type"], "inputs": inputs}
        return prompt

    @contextmanager
    def running(self, prompt):
        """Gives the run's events, as (type, data), up to its end. Text for a node has the type "text"."""
        client = uuid.uuid4().hex

        def events():
            kind = None
            while kind not in ENDS:
                message = socket.recv(PATIENCE)
                kind, data = ("text", message) if isinstance(message, bytes) else json.loads(message).values()
                yield kind, data

        with connect(f"ws://{self.host}/ws?clientId={client}", proxy=None) as socket:
            self.get("prompt", {"prompt": prompt, "client_id": client})
            yield events()

    def run(self, prompt):
        with self.running(prompt) as events:
            return list(events)

    def saved(self, events):
        """The pictures that a run has saved."""
        assert events[-1][0] == "execution_success", events[-1]
        files = [file for kind, data in events if kind == "executed" for file in data["output"]["images"]]
        return [np.array(Image.open(self.folder / "output" / file["subfolder"] / file["filename"])) for file in files]
