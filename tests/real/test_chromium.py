"""The real Chromium writes an IndexedDB, and reads what we make of it."""

import http.server
import json
import os
import queue
import shutil
import socket
import subprocess
import threading
import time

import pytest
from support import BINARY, rows, run

CHROMIUM = shutil.which("chromium")
FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking".split()
FLAGS += ["--disable-component-update", "--disable-sync", *["--no-sandbox"] * (os.geteuid() == 0)]
PAGE = """<script>
const opening = indexedDB.open("db");
opening.onupgradeneeded = () => ["a", "b", "c", "d"].forEach(name => opening.result.createObjectStore(name));
opening.onsuccess = async () => {
  const use = (name, action) => new Promise(done => {
    const transaction = opening.result.transaction(name, "readwrite", {durability: "strict"});
    const request = action(transaction.objectStore(name));
    transaction.oncomplete = () => done(request.result);
  });
  %s
  const found = {};
  for (const name of opening.result.objectStoreNames) found[name] = await use(name, store => store.getAll());
  fetch("/", {method: "POST", body: JSON.stringify(found)});
};
</script>"""

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


class Browser:
    def __init__(self, profile):
        self.profile = profile
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.folder = profile / f"Default/IndexedDB/http_127.0.0.1_{self.port}.indexeddb.leveldb"

    def visit(self, script=""):
        """Runs `script`, and gives the values of each store."""
        answers = queue.Queue()

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                self.send_response(200)
                self.send_header("Content-Type", "text/html; charset=utf-8")
                self.end_headers()
                self.wfile.write((PAGE % script).encode())

            def do_POST(self):
                answers.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
                self.do_GET()

            def log_message(self, *_):
                pass

        with http.server.ThreadingHTTPServer(("127.0.0.1", self.port), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            words = [CHROMIUM, *FLAGS, f"--user-data-dir={self.profile}", f"http://127.0.0.1:{self.port}/"]
            with subprocess.Popen(words, stderr=subprocess.DEVNULL) as browser:
                try:
                    return answers.get(timeout=120)
                finally:
                    time.sleep(1)
                    browser.terminate()
                    server.shutdown()

    def replace_folder(self, new):
        shutil.rmtree(self.folder)
        new.rename(self.folder)


def test_keys_that_are_equal_in_other_bytes_keep_their_newest_value_in_a_rebuild(tmp_path):
    browser = Browser(tmp_path / "profile")
    expected = browser.visit("""
      await use("a", store => store.put("OLD", 0));
      await use("a", store => store.put("NEW", -0));
      await use("b", store => store.put("OLD", -0));
      await use("b", store => store.put("NEW", 0));
      await use("c", store => store.put("OLD", -0));
      await use("c", store => store.delete(0));
    """)
    assert expected == {"a": ["NEW"], "b": ["NEW"], "c": [], "d": []}
    run(BINARY, "recover", browser.folder, "-o", tmp_path / "new")
    browser.replace_folder(tmp_path / "new")
    assert browser.visit() == expected


def test_chromium_opens_a_repaired_table(tmp_path):
    browser = Browser(tmp_path / "profile")
    browser.visit("""
      for (let n = -1500; n < 1500; n += 100) await use("a", store => {
        const text = () => Array.from({length: 150}, Math.random).join();
        return Array.from({length: 100}, (_, i) => store.put(text(), n + i)).pop();
      });
      await use("a", store => store.delete(IDBKeyRange.bound(-1400, 1400)));
      await use("b", store => store.put("kept", 1));
    """)
    before = browser.visit()
    for table in browser.folder.glob("*.ldb"):
        data = bytearray(table.read_bytes())
        data[len(data) // 2 : len(data) // 2 + 4096] = bytes(4096)
        table.write_bytes(data)
    actions = rows("repair", browser.folder, "-o", tmp_path / "new", code=1, event="repaired")
    assert any(row["action"] == "rewritten" and row["path"].endswith(".ldb") for row in actions)
    browser.replace_folder(tmp_path / "new")
    after = browser.visit()
    assert after["b"] == ["kept"]
    assert len(set(after["a"]) & set(before["a"])) >= len(before["a"]) - 10
