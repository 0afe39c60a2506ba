"""The real Chromium stores its own kinds of object, and says what each holds."""

import json

import pytest
from support import BINARY, run
from test_chromium import CHROMIUM, Browser

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

# Store "a" gets each object twice, with an object after it that is also referred to: that checks their ids.
# Store "b" gets what the page knows of it, under the same key.
HELPERS = """
const hex = data => [...new Uint8Array(data.buffer ?? data)].map(b => b.toString(16).padStart(2, "0")).join("");
const bytes = data => ({$type: "bytes", hex: hex(data)});
const members = (v, names) =>
  ({$type: v.constructor.name, ...Object.fromEntries(names.split(" ").map(n => [n, v[n]]))});
const file = async v => ({$type: "file", name: v.name, mime: v.type, size: v.size,
  modified: new Date(v.lastModified).toJSON(),
  sha256: hex(await crypto.subtle.digest("SHA-256", await v.arrayBuffer()))});
let count = 0;
const keep = async (value, expected) => {
  const after = {n: ++count};
  await use("a", store => store.put([value, value, after, after], count));
  await use("b", store => store.put(JSON.stringify([expected, expected, after, after]), count));
};
"""

GEOMETRY = """
for (const kind of [DOMPoint, DOMPointReadOnly]) {
  const v = new kind(1, -2.5, 3, 4);
  await keep(v, members(v, "x y z w"));
}
for (const kind of [DOMRect, DOMRectReadOnly]) {
  const v = new kind(1, 2, 3.5, 4);
  await keep(v, members(v, "x y width height"));
}
for (const kind of [DOMMatrix, DOMMatrixReadOnly]) {
  const flat = new kind([1, 2, 3, 4, 5, 6]), deep = new kind(Array.from({length: 16}, (_, i) => i + 0.5));
  await keep(flat, members(flat, "a b c d e f"));
  await keep(deep, members(deep, "m11 m12 m13 m14 m21 m22 m23 m24 m31 m32 m33 m34 m41 m42 m43 m44"));
}
const quad = DOMQuad.fromRect({x: 1, y: 2, width: 3, height: 4});
const corners = ["p1", "p2", "p3", "p4"].map(name => [name, members(quad[name], "x y z w")]);
await keep(quad, {$type: "DOMQuad", ...Object.fromEntries(corners)});
await keep(new DOMException("нет", "AbortError"), {$type: "DOMException", name: "AbortError", message: "нет"});
"""

IMAGES = """
for (const colorSpace of ["srgb", "display-p3"]) for (const pixelFormat of ["rgba-unorm8", "rgba-float16"]) {
  const v = new ImageData(3, 2, {colorSpace, pixelFormat});
  v.data.forEach((_, i) => v.data[i] = i);
  await keep(v, {...members(v, "width height"), color_space: colorSpace, pixel_format: v.pixelFormat ?? "rgba-unorm8",
    pixels: bytes(v.data)});
}
const grey = new ImageData(new Uint8ClampedArray([7, 7, 7, 255, 9, 9, 9, 255]), 2);
await keep(await createImageBitmap(grey),
  {$type: "ImageBitmap", width: 2, height: 1, origin_clean: true, pixels: bytes(grey.data)});
"""

KEYS = """
const keepKey = async (v, raw) => {
  const a = v.algorithm, form = {secret: "raw", public: "spki", private: "pkcs8"}[v.type];
  await keep(v, {...members(v, "type extractable usages"), algorithm: a.name, length: a.length, hash: a.hash?.name,
    curve: a.namedCurve, modulus_length: a.modulusLength, public_exponent: a.publicExponent && bytes(a.publicExponent),
    key: bytes(raw ?? await crypto.subtle.exportKey(form, v))});
};
const rsa = hash => ({modulusLength: 1024, publicExponent: new Uint8Array([1, 0, 1]), hash});
const signing = ["sign", "verify"], hiding = ["encrypt", "decrypt"], deriving = ["deriveKey", "deriveBits"];
for (const [name, more, usages] of [
  ["AES-CBC", {length: 128}, hiding], ["AES-GCM", {length: 256}, hiding], ["AES-CTR", {length: 128}, ["decrypt"]],
  ["AES-KW", {length: 256}, ["wrapKey", "unwrapKey"]], ["HMAC", {hash: "SHA-384"}, signing],
  ["RSASSA-PKCS1-v1_5", rsa("SHA-1"), signing], ["RSA-PSS", rsa("SHA-256"), signing],
  ["RSA-OAEP", rsa("SHA-512"), hiding],
  ["ECDSA", {namedCurve: "P-256"}, signing], ["ECDSA", {namedCurve: "P-521"}, signing],
  ["ECDH", {namedCurve: "P-384"}, deriving], ["Ed25519", {}, signing], ["X25519", {}, deriving],
]) {
  const made = await crypto.subtle.generateKey({name, ...more}, true, usages);
  for (const key of made.publicKey ? [made.publicKey, made.privateKey] : [made]) await keepKey(key);
}
const secret = crypto.getRandomValues(new Uint8Array(16));
for (const name of ["HKDF", "PBKDF2"])
  await keepKey(await crypto.subtle.importKey("raw", secret, name, false, deriving), secret);
const certificate = await RTCPeerConnection.generateCertificate({name: "ECDSA", namedCurve: "P-256"});
await keep(certificate, {$type: "RTCCertificate"});
"""

FILES = """
const transfer = new DataTransfer();
for (const name of ["a.txt", "ü.txt"])
  transfer.items.add(new File([name], name, {type: "text/plain", lastModified: 1e12}));
await keep(transfer.files, {$type: "FileList", files: await Promise.all([...transfer.files].map(file))});
const root = await navigator.storage.getDirectory(), last = transfer.files[1];
const handle = await root.getFileHandle("notes.txt", {create: true});
const folder = await root.getDirectoryHandle("папка", {create: true});
await keep([handle, last, folder], [members(handle, "name"), await file(last), members(folder, "name")]);
"""


def without_unknown(shown, expected):
    """Leaves out the members that the page cannot know, such as the stack of an exception."""
    if isinstance(shown, dict) and isinstance(expected, dict):
        return {name: without_unknown(shown.get(name), value) for name, value in expected.items()}
    if isinstance(shown, list) and isinstance(expected, list) and len(shown) == len(expected):
        return list(map(without_unknown, shown, expected))
    return shown


@pytest.mark.parametrize("script", [GEOMETRY, IMAGES, KEYS, FILES], ids=["geometry", "images", "keys", "files"])
def test_host_objects_are_shown_as_the_page_knows_them(tmp_path, script):
    browser = Browser(tmp_path / "profile")
    expected = [json.loads(text) for text in browser.visit(HELPERS + script)["b"]]
    events = map(json.loads, run(BINARY, "history", browser.folder, "--json").splitlines())
    shown = {event["idb_key"]: event["data"] for event in events if event.get("store") == "a" and "data" in event}
    assert expected
    for key, value in enumerate(expected, 1):
        assert without_unknown(shown.get(key), value) == value
