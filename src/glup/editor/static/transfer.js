// Files in and out: opening a photo, importing a mask or a trimap, and exports.

import { $, $$, capitalised } from "./dom.js";
import { notify, withdraw } from "./notices.js";

const MAX_UPLOAD_MB = 256; // As in limits.py; the server's refusal can't be read while the browser is still sending.

async function request(address, options) {
  const answer = await fetch(address, options).catch((error) => {
    throw error.name === "AbortError" ? error : new Error("The connection to glup edit is lost; is it still running?");
  });
  if (!answer.ok) throw new Error(capitalised(await answer.text()));
  return answer;
}

/** Sends a file, or nothing for the sample, from a page that shows `photo`. The result comes back on the WebSocket. */
export async function upload(route, file, photo) {
  withdraw("upload");
  try {
    if (file?.size > MAX_UPLOAD_MB * 2 ** 20) throw new Error(`${file.name} is over the limit of ${MAX_UPLOAD_MB} MiB for an upload; name it on the command line.`);
    await request(file ? `${route}?${new URLSearchParams({ name: file.name, photo: photo?.id ?? "none" })}` : route, { method: "POST", body: file });
  } catch (error) {
    notify("upload", error.message);
  }
}

/** Calls `send(route, file)` for each file that is chosen, dropped or pasted. */
export function listenToFiles(send) {
  for (const route of ["photo", "mask", "trimap"]) {
    const input = $(`#${route}-file`);
    input.onchange = () => {
      if (input.files.length) send(route, input.files[0]);
      input.value = "";
    };
  }
  const open = ({ files }) => files.length && send("dropped", files[0]);
  addEventListener("paste", (event) => open(event.clipboardData));
  for (const type of ["dragover", "dragleave", "drop"]) {
    addEventListener(type, (event) => {
      event.preventDefault();
      document.body.classList.toggle("dropping", type === "dragover");
      if (type === "drop") open(event.dataTransfer);
    });
  }
}

export function listenToExports(photo) {
  const buttons = $$("[data-export]");
  const report = (text, { busy = false, problem = false } = {}) => {
    Object.assign($("#export-status").dataset, { busy, problem });
    $("#export-status span").textContent = text;
    for (const button of buttons) button.disabled = busy;
  };
  let download = null;
  $("#export").onclose = () => {
    download?.abort();
    report("");
  };
  for (const button of buttons) {
    button.onclick = async () => {
      const name = `${photo().name.replace(/\.[^.]*$/, "")}-${button.dataset.export}`;
      download = new AbortController();
      report("Finishing at full resolution…", { busy: true });
      try {
        const answer = await request(`export/${button.dataset.export}?photo=${photo().id}`, { signal: download.signal });
        save(await answer.blob(), name);
        report(`Exported ${name}`);
      } catch (error) {
        if (error.name !== "AbortError") report(error.message, { problem: true });
      }
    };
  }
}

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
